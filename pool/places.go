package pool

import (
	"cmp"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// Place is a cold disk as a catalogue has it.
type Place struct {
	Disk        disk.ID
	Role        disk.Role
	Gear, Index int
	// Path is where the disk was last seen.
	Path string
}

// Places lists a catalogue's cold disks, by gear, role and index.
func Places(chain catalogue.Chain, sources []disk.FS) (places []Place, err error) {
	contents := chain.Open(sources)
	defer contents.Close()
	err = eachRecord(contents, diskPrefix, parseMember, func(m *member) { places = append(places, Place{m.id, m.Role, m.Gear, m.Index, m.Path}) })
	if err != nil {
		return nil, err
	}
	slices.SortFunc(places, func(a, b Place) int {
		return cmp.Or(cmp.Compare(a.Gear, b.Gear), cmp.Compare(a.Role, b.Role), cmp.Compare(a.Index, b.Index))
	})
	return places, nil
}

// BeyondParity reports whether some gear lacks more disks than it has parity disks.
func BeyondParity(places []Place, present func(disk.ID) bool) bool {
	// margin is how many more disks each gear could lose.
	margin := map[int]int{}
	for _, p := range places {
		if p.Role == disk.Parity {
			margin[p.Gear]++
		}
		if !present(p.Disk) {
			margin[p.Gear]--
		}
	}
	return slices.ContainsFunc(places, func(p Place) bool { return margin[p.Gear] < 0 })
}
