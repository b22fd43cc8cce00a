package provision

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// Mount mounts a filesystem so that it comes back at every boot, and returns where. One that fstab or the
// mount table has already keeps its place. Any other is named for its label.
func (h Host) Mount(ctx context.Context, c Content) (dir string, err error) {
	if dir, err = h.mount(ctx, c); err != nil {
		return "", fmt.Errorf("mounting %s: %w", c.Node, err)
	}
	return dir, nil
}

// takeTurn keeps out other processes: two at once would choose one place, and one's line in fstab would be lost.
func (h Host) takeTurn(ctx context.Context) (*os.File, error) {
	if err := makeDirs(h.dir()); err != nil {
		return nil, err
	}
	return lock(ctx, h.dir(), os.O_RDONLY, unix.LOCK_EX, 5*time.Minute)
}

func (h Host) mount(ctx context.Context, c Content) (string, error) {
	turn, err := h.takeTurn(ctx)
	if err != nil {
		return "", err
	}
	defer turn.Close()
	c, dev, err := refresh(ctx, c)
	if err != nil {
		return "", err
	}
	entries, err := h.entries(ctx)
	if err != nil {
		return "", err
	}
	// The line comes first: after a crash, the boot finishes the work.
	e := entry{Source: "UUID=" + c.UUID, Target: c.MountPoint, Options: mountOptions(c, dev.Rota)}
	if i := slices.IndexFunc(entries, func(e entry) bool { return e.names(c) && filepath.IsAbs(e.Target) }); i >= 0 {
		e = entries[i]
	} else {
		if e.Target == "" {
			e.Target = h.place(c.Label, entries)
		}
		if err := errors.Join(makeDirs(e.Target), h.record(e, c.Type)); err != nil {
			return "", err
		}
	}
	h.tellSystemd(ctx)
	// The place is fstab's even if the filesystem is mounted elsewhere, since only that comes back.
	if there := mountAt(e.Target); there != nil {
		if there.Source == c.Node || fmt.Sprintf("%d:%d", there.Major, there.Minor) == dev.Number || c.MountPoint == e.Target {
			return e.Target, nil
		}
		return "", fmt.Errorf("%s gives it %s, where another filesystem is mounted: unmount that, or change the line", h.fstab(), e.Target)
	}
	if err := makeDirs(e.Target); err != nil {
		return "", err
	}
	// A listing opens the drive exclusively for a moment, which would fail the mount.
	locked, err := lock(ctx, c.Node, os.O_RDONLY, unix.LOCK_EX, 30*time.Second)
	if err != nil {
		return "", fmt.Errorf("it is %w", err)
	}
	defer locked.Close()
	// By its node: without udev, mount would read every drive in search of the UUID.
	_, err = run(ctx, "mount", "-t", c.Type, "-o", e.Options, "--source", c.Node, "--target", e.Target)
	if err == nil && !isMountPoint(e.Target) { // With nofail, mount is silent about a drive that has gone.
		err = errors.New("the drive has gone: check its cables")
	}
	return e.Target, err
}

// Unmount undoes Mount. It fails if a program uses the filesystem.
func (h Host) Unmount(ctx context.Context, c Content) error {
	turn, err := h.takeTurn(ctx)
	if err != nil {
		return err
	}
	defer turn.Close()
	if c, _, err = refresh(ctx, c); err == nil && c.MountPoint != "" {
		_, err = run(ctx, "umount", "--", c.MountPoint)
	}
	if err == nil {
		err = h.forget(c)
	}
	if err != nil {
		return fmt.Errorf("unmounting %s: %w", c.Node, err)
	}
	h.tellSystemd(ctx)
	return nil
}

func mountOptions(c Content, rotational bool) string {
	// nofail lets the box start when a disk has died.
	options := "noatime,nofail,nodev,nosuid"
	if c.Type == "ext4" {
		options += ",init_itable=0" // What the kernel does after a mount, it does at once, not in dribs that keep the disk awake.
	}
	if rotational {
		options += ",X-fstrim.notrim" // fstrim.timer would wake it weekly.
	}
	return options
}

// refresh makes sure that the node still has the filesystem, and finds where that is mounted.
func refresh(ctx context.Context, c Content) (Content, device, error) {
	dev, err := deviceAt(ctx, c.Node)
	if err != nil {
		return c, dev, err
	}
	same := func(now Content) bool {
		return now.Node == dev.Node && now.Type == c.Type && now.UUID != "" && (now.UUID == c.UUID || c.UUID == "")
	}
	found := dev.remembered()
	if dev.MountPoint == "" || !slices.ContainsFunc(found, same) {
		if found, err = signatures(ctx, dev.Node); err != nil {
			return c, dev, err
		}
	}
	i := slices.IndexFunc(found, same)
	if i < 0 {
		return c, dev, fmt.Errorf("it has no filesystem %s with the UUID %q: list the drives again", c, c.UUID)
	}
	found[i].MountPoint = dev.MountPoint
	return found[i], dev, nil
}

// place chooses a mount point that hides nothing, and that no other disk has, living or dead.
func (h Host) place(label string, entries []entry) string {
	name := strings.ToLower(strings.TrimPrefix(label, labelPrefix))
	if !validName.MatchString(name) {
		name = "disk"
	}
	dir := filepath.Join(h.dir(), name)
	for n := 2; taken(dir, entries); n++ {
		dir = filepath.Join(h.dir(), name+"-"+strconv.Itoa(n))
	}
	return dir
}

func taken(dir string, entries []entry) bool {
	if isMountPoint(dir) || slices.ContainsFunc(entries, func(e entry) bool { return filepath.Clean(e.Target) == dir }) {
		return true
	}
	inside, err := os.ReadDir(dir)
	return len(inside) > 0 || errors.Is(err, unix.ENOTDIR)
}

func isMountPoint(dir string) bool { return mountAt(dir) != nil }

// mountAt goes by the mount table, and so touches no sleeping disk.
func mountAt(dir string) *mountinfo.Info {
	dir = filepath.Clean(dir)
	if parent, err := filepath.EvalSymlinks(filepath.Dir(dir)); err == nil {
		dir = filepath.Join(parent, filepath.Base(dir))
	}
	mounts, _ := mountinfo.GetMounts(mountinfo.SingleEntryFilter(dir))
	if len(mounts) == 0 {
		return nil
	}
	return mounts[0]
}

// makeDirs makes directories that the server's user can pass through, whatever the umask.
func makeDirs(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := makeDirs(filepath.Dir(dir)); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return os.Chmod(dir, 0o755)
}

// FreeName returns the prefix with the lowest number that no drive's label and no mount point has.
func (h Host) FreeName(ctx context.Context, prefix string) (string, error) {
	drives, err := h.List(ctx)
	if err != nil {
		return "", err
	}
	entries, err := h.entries(ctx)
	if err != nil {
		return "", err
	}
	for n := 1; ; n++ {
		name := prefix + strconv.Itoa(n)
		labelled := slices.ContainsFunc(drives, func(d Drive) bool { has, _ := d.Torpor(); return has == name })
		if !labelled && !taken(filepath.Join(h.dir(), name), entries) {
			return name, nil
		}
	}
}
