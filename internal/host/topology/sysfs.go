package topology

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// sysfs is the directory where the kernel describes its devices.
type sysfs string

// drives returns the directories of the whole devices under a mount, or none if it cannot tell.
func (s sysfs) drives(m mount) []string {
	nodes := []string{filepath.Join(string(s), "dev/block", m.device)}
	// bcachefs joins its devices with colons.
	if (strings.HasPrefix(m.device, "0:") || m.fsType == "bcachefs") && strings.HasPrefix(m.source, "/dev/") {
		nodes = nil
		for source := range strings.SplitSeq(strings.TrimPrefix(m.source, "/dev/"), ":/dev/") {
			nodes = append(nodes, s.members("/dev/"+source)...)
		}
	}
	for option := range strings.SplitSeq(m.options, ",") {
		// XFS may keep its log or its data on another device.
		if key, source, _ := strings.Cut(option, "="); key == "logdev" || key == "rtdev" {
			nodes = append(nodes, s.members(source)...)
		}
	}
	return drivesOf(nodes)
}

// drivesOf returns the sysfs directories of the whole devices under nodes.
func drivesOf(nodes []string) []string {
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
	name := s.kernelName(source)
	for _, volume := range children(filepath.Join(string(s), "fs/btrfs")) {
		devices := filepath.Join(volume, "devices")
		if all := children(devices); slices.Contains(all, filepath.Join(devices, name)) {
			return all
		}
	}
	return []string{filepath.Join(string(s), "class/block", name)}
}

// kernelName returns what sysfs calls a device. A container has no links in
// /dev/mapper, so those names are looked up in sysfs itself.
func (s sysfs) kernelName(source string) string {
	if mapped, ok := strings.CutPrefix(source, "/dev/mapper/"); ok {
		for _, dir := range children(filepath.Join(string(s), "class/block")) {
			if attribute(dir, "dm/name") == mapped {
				return filepath.Base(dir)
			}
		}
	}
	if target, err := filepath.EvalSymlinks(source); err == nil {
		source = target
	}
	return filepath.Base(source)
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
		return []string{node}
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

// attribute returns a small file's text, or none if it cannot be read.
func attribute(dir, name string) string {
	text, _ := os.ReadFile(filepath.Join(dir, name))
	return strings.TrimSpace(string(text))
}
