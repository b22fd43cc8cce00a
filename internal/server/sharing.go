package server

import (
	"maps"
	"slices"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/topology"
	"torpor/pool"
)

// layoutLife spares each poll of the status a walk through /proc and /sys. A disk that comes or goes ends it early.
const layoutLife = 15 * time.Minute

// sharing knows which disks lie on one drive. It goes by the mount table, and so wakes none.
type sharing struct {
	mu     sync.Mutex
	read   time.Time
	drives map[string][]string
}

func (s *sharing) groups(disks []admin.Disk) (groups [][]string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// A disk that did not mount would seem to lie on its parent's drive.
	disks = slices.DeleteFunc(slices.Clone(disks), func(d admin.Disk) bool { return d.Health != pool.HealthOK })
	isNew := func(d admin.Disk) bool { return s.drives[d.Path] == nil }
	if time.Since(s.read) > layoutLife || len(disks) != len(s.drives) || slices.ContainsFunc(disks, isNew) {
		layout, err := topology.Machine{}.Layout(nil)
		if err != nil {
			return nil
		}
		s.read, s.drives = time.Now(), map[string][]string{}
		for _, d := range disks {
			s.drives[d.Path] = drivesUnder(layout, d.Path)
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
