package ops

import (
	"path/filepath"
	"slices"

	"torpor/internal/admin"
	"torpor/internal/disk"
	"torpor/internal/host/topology"
	"torpor/pool"
)

// unmountedFile marks a hot disk that joined although nothing was mounted there. The mount table cannot
// tell that from the directory on the system's disk which a pool may be made with.
const unmountedFile = "torpor.unmounted"

// isUnmounted reports whether path lies on the system's filesystem, or is a mere directory on one that is
// in memory, that holds another of the disks, or that holds such a disk's mount point.
func isUnmounted(layout *topology.Layout, path string, disks []admin.Disk) bool {
	describe := func(path string) topology.Volume {
		volume, _ := layout.Describe(path) // In doubt it has no device.
		return volume
	}
	here := describe(path)
	switch {
	case here.Device == "":
		return false
	case here.Device == describe("/").Device:
		return true
	case here.MountPoint == path:
		return false
	}
	return here.Type == "tmpfs" || slices.ContainsFunc(disks, func(d admin.Disk) bool {
		other := describe(d.Path)
		return d.Path != path && (other.Device == here.Device || describe(filepath.Dir(other.MountPoint)).Device == here.Device)
	})
}

// isPlain reports whether the pool's cold disks are all plain directories, as in a trial. Disks that have
// all failed to mount look the same, but none of those is in service.
func isPlain(layout *topology.Layout, disks []admin.Disk) bool {
	var serving bool
	for _, d := range disks {
		if d.Role == string(disk.Hot) {
			continue
		}
		if !isUnmounted(layout, d.Path, disks) {
			return false
		}
		serving = serving || d.Health == pool.HealthOK
	}
	return serving
}
