// Package provision lists the machine's drives, formats blank ones, and mounts them for good. It needs root.
//
// util-linux says what a drive holds, and e2fsprogs formats it. A drive that is in use is never read, so a listing wakes none of a pool's disks.
package provision

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/dustin/go-humanize"
)

// labelPrefix marks the filesystems that Format makes.
const labelPrefix = "torpor-"

// Host is this machine. Its zero value is ready for use.
type Host struct {
	// Fstab is /etc/fstab if empty.
	Fstab string
	// Dir is where drives are mounted: /mnt/torpor if empty.
	Dir string
	// Only, if set, are all the drives that List sees. It sees a loop device only here.
	Only []string
	// UID and GID get the drives that Prepare mounts.
	UID, GID int
}

// FromEnvironment lets a test keep a Torpor process to drives of the test's own, and away from the machine's fstab.
func FromEnvironment(getenv func(string) string) Host {
	h := Host{Only: strings.FieldsFunc(getenv("TORPOR_TEST_DRIVES"), func(r rune) bool { return r == ',' })}
	if dir := getenv("TORPOR_TEST_HOST"); dir != "" {
		h.Fstab, h.Dir = filepath.Join(dir, "fstab"), filepath.Join(dir, "mnt")
	}
	return h
}

const systemFstab = "/etc/fstab"

func (h Host) fstab() string { return cmp.Or(h.Fstab, systemFstab) }
func (h Host) dir() string   { return cmp.Or(h.Dir, "/mnt/torpor") }

// Drive is a whole block device, as it was when it was listed.
type Drive struct {
	// Node is such as /dev/sdb. Another drive may have it once this one is unplugged.
	Node          string
	Model, Serial string
	Size          int64
	Rotational    bool
	// Removable is a memory stick or a card, not a hard disk on USB.
	Removable bool
	// ID tells the drive from any that takes its node. With a serial number, it also outlasts a restart.
	ID string
	// InUse says why nothing may touch the drive, such as "mounted at /". It is empty otherwise.
	InUse string
	// Contents are the signatures on the drive and on its partitions. Of a drive in use, they are those that the system knows.
	Contents []Content
	// Unused says that Format made the drive, and that it is not mounted and has no files.
	Unused bool
	// Clean says that Format made the drive, and that it was unmounted in good order, so that Peek shows all that it has.
	Clean bool

	partitions []string
}

// Content is a filesystem, a partition table, or the mark of swap, RAID, LVM, LUKS or ZFS.
type Content struct {
	// Node is the drive's or a partition's.
	Node string
	// Type is as blkid(8) names it.
	Type, Label, UUID string
	MountPoint        string
}

// Blank reports whether the drive may be formatted.
func (d Drive) Blank() bool { return d.Refusal() == "" }

// Busy reports whether something that can't be seen has the drive, so that it can't be looked into.
func (d Drive) Busy() bool { return d.InUse == errBusy.Error() }

// Refusal says why the drive is not blank.
func (d Drive) Refusal() string {
	if d.InUse == "" && len(d.Contents) > 0 {
		return "holds " + d.Holds()
	}
	return d.InUse
}

func (d Drive) refusalClause() string {
	if d.InUse != "" {
		return "it is " + d.InUse
	}
	return "it " + d.Refusal()
}

// Holds sums up the contents, for a table.
func (d Drive) Holds() string {
	if name, ok := d.Torpor(); ok {
		return "Torpor disk " + name
	}
	var words []string
	for _, c := range d.Contents {
		words = append(words, c.String())
	}
	switch {
	case len(words) > 0:
		return strings.Join(words, ", ")
	case d.InUse != "":
		return "unknown"
	}
	return "blank"
}

// Torpor returns the name that Format gave the drive, if that is what it holds.
func (d Drive) Torpor() (name string, ok bool) {
	if len(d.Contents) != 1 || d.Contents[0].Node != d.Node || d.Contents[0].Type != "ext4" {
		return "", false
	}
	name, ok = strings.CutPrefix(d.Contents[0].Label, labelPrefix)
	if !ok || !validName.MatchString(name) {
		return "", false
	}
	return name, true
}

func (d Drive) String() string {
	size := humanize.Bytes(uint64(d.Size))
	if name := strings.TrimSpace(d.Model + " " + d.Serial); name != "" {
		return fmt.Sprintf("%s (%s, %s)", name, size, d.Node)
	}
	return fmt.Sprintf("%s (%s)", d.Node, size)
}

func (c Content) String() string {
	switch {
	case c.Type == "gpt" || c.Type == "dos":
		return "a " + c.Type + " partition table"
	case c.Label != "":
		return fmt.Sprintf("%s %q", c.Type, c.Label)
	}
	return c.Type
}
