package simulate

import (
	"slices"
	"strings"

	"torpor/offload/rules"
	"torpor/pool"
	"torpor/spindown"
)

// concentrate carries out the rules' plan, as pool.Pool.Concentrate does.
func (s *server) concentrate() {
	g := &s.gear
	s.concentrated = g.now
	target, room := pool.ConcentrationTarget(s.targets(s.diskSize()))
	if room == 0 || g.policy.MaxSpinning() < len(g.members) {
		return
	}
	pieces, wakes := s.missed.Plan(g.now, rules.Survey{
		Room: room, Walk: s.walk, Movable: func(id pool.BlobID) bool { return s.blobs[id] != nil && s.blobs[id].disk > target },
	})
	var moved int64
	var sources []int
	shares := make([]int64, s.Data)
	for _, p := range pieces {
		disk := s.blobs[p.Blob].disk
		if shares[disk], moved = shares[disk]+p.Length, moved+p.Length; !slices.Contains(sources, disk) {
			sources = append(sources, disk)
		}
	}
	needed := slices.Concat(sources, []int{target}, g.parity)
	if moved == 0 || len(slices.DeleteFunc(slices.Clone(needed), g.up)) > wakes || !g.policy.MayChoose(g.now, needed...) {
		return
	}
	for _, p := range pieces {
		s.place(s.blobs[p.Blob], target)
	}
	// The blobs are read one at a time, and every disk is kept for all of those seeks.
	for _, disk := range sources {
		s.columns[disk].dead, s.columns[disk].unsorted = s.columns[disk].dead+shares[disk], true
		s.seekingWork(spindown.CauseReclaim, "concentration", len(pieces), shares[disk], disk)
	}
	s.seekingWork(spindown.CauseReclaim, "concentration", len(pieces), moved, target)
	s.seekingWork(spindown.CauseReclaim, "parity", len(pieces), 2*moved, g.parity...)
	s.missed.Moved(g.now)
}

// walk is rules.Survey.Walk.
func (s *server) walk(from pool.Owner, visit func(pool.Piece) bool) {
	key := from.Key
	if s.trace.buckets {
		key = from.Bucket + "/" + key
	}
	i, _ := slices.BinarySearchFunc(s.byKey, key, func(number int, key string) int { return strings.Compare(s.trace.objects[number].key, key) })
	for _, number := range s.byKey[i:] {
		if b := s.current[number]; b != nil && (b.Owner.Bucket != from.Bucket || !visit(b.Piece)) {
			return
		}
	}
}
