package topology

import (
	"fmt"
	"slices"
	"strings"
)

// OwnDevice is Machine.OwnDrive on this machine. It returns the drive's node,
// such as /dev/sdb, which holds only for now: names change.
func OwnDevice(path string, hot, others []string) (string, error) {
	drive, err := Machine{}.OwnDrive(path, hot, others)
	return drive.Node, err
}

// OwnDrive returns the whole device under the directory at path. It fails,
// saying why, unless there is exactly one, and that one holds neither the
// system, nor a hot directory, nor one of others. It touches only the
// filesystems that AlwaysOn does.
func (m Machine) OwnDrive(path string, hot, others []string) (Drive, error) {
	l, err := m.Layout(hot)
	if err != nil {
		return Drive{}, err
	}
	return l.OwnDrive(path, others)
}

// OwnDrive is Machine.OwnDrive, for one who asks about several directories.
func (l *Layout) OwnDrive(path string, others []string) (Drive, error) {
	v, err := l.Describe(path)
	if err != nil {
		return Drive{}, err
	}
	for _, t := range v.Tenants {
		switch {
		case t.Kind == System && t.Path == "/":
			return Drive{}, fmt.Errorf("%s shares a device with the root filesystem: is its disk mounted?", path)
		case t.Kind != OtherMount:
			return Drive{}, fmt.Errorf("%s shares a device with %s: give it a disk of its own", path, t)
		}
	}
	switch {
	case len(v.Drives) == 0:
		return Drive{}, fmt.Errorf("%s is on %q, which is not a block device: %s", path, v.Source, remedyFor(v.Type))
	case len(v.Drives) > 1:
		return Drive{}, fmt.Errorf("%s spans the devices %s: give it a single disk", path, strings.Join(v.Nodes(), ", "))
	}
	for _, other := range others {
		if o, err := l.mountOf(other); err == nil && l.shares(v, o) {
			return Drive{}, fmt.Errorf("%s shares a device with %s: give each a disk of its own", path, other)
		}
	}
	return v.Drives[0], nil
}

// remedyFor is for a filesystem whose drives cannot be traced.
func remedyFor(fsType string) string {
	switch {
	case fsType == "zfs":
		return "ZFS does not show the kernel which disks a pool has; use ext4, XFS or btrfs, or power commands with {path}"
	case fsType == "overlay", fsType == "fuse.mergerfs":
		return "it joins other directories; list the disk's own mount point"
	case slices.Contains([]string{"nfs", "nfs4", "cifs", "smb3", "9p", "virtiofs", "ceph", "fuse.sshfs"}, fsType):
		return "its disks belong to another machine, which must spin them down"
	default:
		return "mount a disk there"
	}
}
