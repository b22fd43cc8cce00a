package ops

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/disk"
	"torpor/internal/host/topology"
	"torpor/pool"
)

// layoutLife spares each poll of the status a walk through /proc and /sys. A disk that comes or goes ends it early.
const layoutLife = 15 * time.Minute

// mounts knows which disks lie on one drive, and which on none of their own. It goes by the mount table, and so wakes none.
type mounts struct {
	mu     sync.Mutex
	read   time.Time
	drives map[string][]string
	// unmounted has the disks where nothing is mounted, and plain says that no cold disk is different.
	unmounted map[string]bool
	plain     bool
}

// forget is for a disk that has been exchanged at its path.
func (s *mounts) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.read = time.Time{}
}

// describe adds to a status what its disks lie on.
func (s *mounts) describe(status *admin.Status) {
	status.SharedDrives = s.groups(status.Disks)
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, d := range status.Disks {
		// Of a trial's directories it is enough to say that they share a drive.
		if !s.unmounted[d.Path] || s.plain && len(status.SharedDrives) > 0 {
			continue
		}
		mark := filepath.Join(d.Path, unmountedFile)
		if d.Role == string(disk.Hot) && !exists(mark) {
			continue
		}
		status.Disks[i].Unmounted = true
		warning := fmt.Sprintf(`no disk of its own is mounted at %s, so its data lies on the filesystem around it: `+
			`mount a disk at another path, and run "torpor disk replace %[1]s NEW"`, d.Path)
		if d.Role == string(disk.Hot) {
			warning += ". If that is as you want it, delete " + mark
		}
		status.Warnings = append(status.Warnings, warning)
	}
}

func (s *mounts) groups(all []admin.Disk) (groups [][]string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// A disk that did not mount would seem to lie on its parent's drive.
	disks := slices.DeleteFunc(slices.Clone(all), func(d admin.Disk) bool { return d.Health == pool.HealthMissing || d.Health == pool.HealthFailed })
	isNew := func(d admin.Disk) bool { return s.drives[d.Path] == nil }
	if time.Since(s.read) > layoutLife || len(disks) != len(s.drives) || slices.ContainsFunc(disks, isNew) {
		layout, err := topology.Machine{}.Layout(nil)
		if err != nil {
			return nil
		}
		s.read, s.drives, s.unmounted, s.plain = time.Now(), map[string][]string{}, map[string]bool{}, isPlain(layout, all)
		for _, d := range disks {
			s.drives[d.Path] = drivesUnder(layout, d.Path)
			s.unmounted[d.Path] = isUnmounted(layout, d.Path, all)
		}
	}
	type place struct {
		gear  int
		drive string
	}
	tenants := map[place][]string{}
	for _, d := range disks {
		for _, drive := range s.drives[d.Path] {
			tenants[place{d.Gear, drive}] = append(tenants[place{d.Gear, drive}], d.Path)
		}
	}
	maps.DeleteFunc(tenants, func(p place, paths []string) bool { return p.drive == "" || len(paths) < 2 })
	return slices.CompactFunc(slices.SortedFunc(maps.Values(tenants), slices.Compare), slices.Equal)
}

// drivesUnder lets a filesystem whose drives are unknown stand for one.
func drivesUnder(layout *topology.Layout, path string) []string {
	volume, _ := layout.Describe(path)
	if len(volume.Drives) == 0 {
		return []string{volume.Device}
	}
	return volume.Nodes()
}
