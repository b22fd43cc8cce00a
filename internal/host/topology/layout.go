// Package topology tells which drives lie under a directory, what else they hold
// and who uses them. It asks only the kernel's own tables, so it wakes no disk.
package topology

import (
	"path/filepath"
	"slices"
	"strings"
)

// Machine is where the kernel describes its mounts and devices.
type Machine struct {
	// Root holds proc, sys and run. It is / if empty.
	Root string
}

func (m Machine) path(name string) string { return filepath.Join("/", m.Root, name) }
func (m Machine) sys() sysfs              { return sysfs(m.path("sys")) }

// Volume describes what a directory lies on.
type Volume struct {
	// MountPoint, Type and Source are as mount(8) shows them.
	MountPoint, Type, Source string
	// Options are the mount's and then the filesystem's, such as "noatime".
	Options []string
	// Device is "major:minor", and is equal for all mounts of one filesystem.
	Device string
	// Drives are the whole devices below, through partitions, device-mapper, md
	// and btrfs. There are none for ZFS, overlays and network filesystems.
	Drives []Drive
	// Tenants are what else the filesystem and its drives hold, the root first.
	Tenants []Tenant
}

// Nodes returns the Node of each drive.
func (v Volume) Nodes() []string {
	var nodes []string
	for _, d := range v.Drives {
		nodes = append(nodes, d.Node)
	}
	return nodes
}

// Drive is a whole block device. Another may have its names once it is unplugged.
type Drive struct {
	// Node is such as /dev/sdb.
	Node string
	// Sys is its directory in sysfs.
	Sys string
}

func driveAt(dir string) Drive {
	// sysfs writes a slash in a device's name as "!".
	return Drive{Node: "/dev/" + strings.ReplaceAll(filepath.Base(dir), "!", "/"), Sys: dir}
}

// Layout is a machine's mounts at one moment. Nothing that it does touches a
// filesystem but the root's and those of the hot directories.
type Layout struct {
	machine Machine
	table   mountTable
	hot     []string
	awake   []mount // the root's, and then each hot directory's
}

// Layout reads the mount table. The hot directories are looked at.
func (m Machine) Layout(hot []string) (*Layout, error) {
	table, err := m.mounts()
	if err != nil {
		return nil, err
	}
	awake, err := table.alwaysOn(hot)
	if err != nil {
		return nil, err
	}
	return &Layout{machine: m, table: table, hot: hot, awake: awake}, nil
}

// Describe says what the directory at path lies on. One that is absent, or
// whose disk did not mount, lies on its parent's filesystem.
func (l *Layout) Describe(path string) (Volume, error) {
	m, err := l.mountOf(path)
	if err != nil {
		return Volume{}, err
	}
	v := Volume{MountPoint: m.point, Type: m.fsType, Source: m.source, Options: strings.Split(m.options, ","), Device: m.device}
	for _, dir := range l.machine.sys().drives(m) {
		v.Drives = append(v.Drives, driveAt(dir))
	}
	v.Tenants = l.tenants(v, path)
	return v, nil
}

func (l *Layout) mountOf(path string) (mount, error) {
	m, _, err := l.table.locate(path, oneOf(l.awake))
	return m, err
}

// shares reports whether m, or the file that it is a loop mount of, is on v's
// filesystem or on one of its drives.
func (l *Layout) shares(v Volume, m mount) bool {
	sys := l.machine.sys()
	holds := func(m mount) bool { return m.device == v.Device || len(v.Drives) > 0 && v.hasAny(sys.drives(m)) }
	return holds(m) || slices.ContainsFunc(sys.drives(m), func(drive string) bool {
		image := attribute(drive, "loop/backing_file")
		if image == "" {
			return false
		}
		below, err := l.mountOf(image)
		return err == nil && holds(below)
	})
}

func (v Volume) hasAny(driveDirs []string) bool {
	return slices.ContainsFunc(v.Drives, func(d Drive) bool { return slices.Contains(driveDirs, d.Sys) })
}
