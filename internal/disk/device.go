package disk

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// OwnDevice returns the whole block device under the directory at path, such
// as /dev/sdb. It fails, saying why, unless there is exactly one, and that one
// holds neither the root filesystem, nor a hot directory, nor one of others.
// It touches only the filesystems that AlwaysOn does.
func OwnDevice(path string, hot, others []string) (string, error) {
	table, err := readMounts()
	if err != nil {
		return "", err
	}
	return table.ownDevice("/sys", path, hot, others)
}

func (t mountTable) ownDevice(sys sysfs, path string, hot, others []string) (string, error) {
	awake, err := t.alwaysOn(hot)
	if err != nil {
		return "", err
	}
	m, _, err := t.locate(path, oneOf(awake))
	if err != nil {
		return "", err
	}
	drives := sys.drives(m)
	shares := func(o mount) bool {
		return o.device == m.device || slices.ContainsFunc(sys.drives(o), func(d string) bool { return slices.Contains(drives, d) })
	}
	switch i := slices.IndexFunc(awake, shares); {
	case i == 0:
		return "", fmt.Errorf("%s shares a device with the root filesystem: is its disk mounted?", path)
	case i > 0:
		return "", fmt.Errorf("%s shares a device with the hot disk %s: give it a disk of its own", path, hot[i-1])
	case len(drives) == 0:
		return "", fmt.Errorf("%s is on %q, which is not a block device: mount a disk there", path, m.source)
	case len(drives) > 1:
		return "", fmt.Errorf("%s spans the devices %s: give it a single disk", path, strings.Join(drives, ", "))
	}
	for _, other := range others {
		if o, _, err := t.locate(other, oneOf(awake)); err == nil && shares(o) {
			return "", fmt.Errorf("%s shares a device with %s: give each a disk of its own", path, other)
		}
	}
	return drives[0], nil
}

// sysfs is the directory where the kernel describes its devices.
type sysfs string

// drives returns the whole devices under a mount, or none if it cannot tell.
func (s sysfs) drives(m mount) []string {
	nodes := []string{filepath.Join(string(s), "dev/block", m.device)}
	if strings.HasPrefix(m.device, "0:") && strings.HasPrefix(m.source, "/dev/") {
		nodes = s.members(m.source)
	}
	var drives []string
	for _, node := range nodes {
		drives = append(drives, drivesUnder(node)...)
	}
	slices.Sort(drives)
	return slices.Compact(drives)
}

// members serves the filesystems that have no device number of their own. Of
// a btrfs filesystem's devices, the mount's source names only one.
func (s sysfs) members(source string) []string {
	if target, err := filepath.EvalSymlinks(source); err == nil {
		source = target
	}
	name := filepath.Base(source)
	for _, volume := range children(filepath.Join(string(s), "fs/btrfs")) {
		devices := filepath.Join(volume, "devices")
		if all := children(devices); slices.Contains(all, filepath.Join(devices, name)) {
			return all
		}
	}
	return []string{filepath.Join(string(s), "class/block", name)}
}

// drivesUnder goes from a partition to its disk, and from a device-mapper or
// RAID device to those that it is built on.
func drivesUnder(node string) []string {
	node, err := filepath.EvalSymlinks(node)
	if err != nil {
		return nil
	}
	if _, err := os.Stat(filepath.Join(node, "partition")); err == nil {
		node = filepath.Dir(node)
	}
	lower := children(filepath.Join(node, "slaves"))
	if len(lower) == 0 {
		// sysfs writes a slash in a device's name as "!".
		return []string{"/dev/" + strings.ReplaceAll(filepath.Base(node), "!", "/")}
	}
	var drives []string
	for _, device := range lower {
		drives = append(drives, drivesUnder(device)...)
	}
	return drives
}

// children returns the paths in a directory, or none if it is absent.
func children(dir string) []string {
	entries, _ := os.ReadDir(dir)
	paths := make([]string, len(entries))
	for i, entry := range entries {
		paths[i] = filepath.Join(dir, entry.Name())
	}
	return paths
}
