package simulate

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"torpor/internal/cache"
	"torpor/spindown"
)

// These mirror offload/concentrate.go.
const (
	popularMisses         = 3
	maxConcentration      = 1 << 30
	concentrationInterval = time.Hour
)

// concentration is what the server knows of data that is popular but not cached.
type concentration struct {
	missed map[*blob]int
	next   time.Time
}

// concentrate moves such data to the first disk with room, if that, the parity disks and the data's own all spin.
func (s *server) concentrate() {
	g, c := &s.gear, &s.concentration
	if _, parity := s.count(g.up); parity < s.Parity || g.now.Before(c.next) {
		return
	}
	c.next = g.now.Add(time.Minute)
	full := s.diskSize() / 10 * 9
	target := slices.IndexFunc(s.columns, func(c column) bool { return c.used() < full })
	if target < 0 || !g.up(target) {
		return
	}
	maps.DeleteFunc(c.missed, func(b *blob, _ int) bool { return b.dead })
	room := min(full-s.columns[target].used(), maxConcentration)
	taken := make([]int64, s.Data)
	var moved int64
	for _, b := range slices.SortedFunc(maps.Keys(c.missed), func(a, b *blob) int {
		return cmp.Or(cmp.Compare(c.missed[b], c.missed[a]), slices.Compare(a.id[:], b.id[:]))
	}) {
		if c.missed[b] < popularMisses || b.disk <= target || !g.up(b.disk) || moved+b.size > room ||
			!slices.ContainsFunc(s.blocks(b, 0, b.size), func(block cache.Block) bool { return !s.cache.Has(block.Key) }) {
			continue
		}
		from := &s.columns[b.disk]
		from.live, from.dead, from.unsorted = from.live-b.size, from.dead+b.size, true
		taken[b.disk], moved = taken[b.disk]+b.size, moved+b.size
		s.place(b, target)
	}
	if moved == 0 {
		return
	}
	taken[target], c.next = moved, g.now.Add(concentrationInterval)
	for disk, bytes := range taken {
		if bytes > 0 {
			s.work(disk, spindown.CauseReclaim, "concentration", bytes, nil)
		}
	}
	s.workParity(spindown.CauseReclaim, "parity", 2*moved, nil)
}
