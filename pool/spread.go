package pool

import (
	"cmp"
	"slices"
)

// spreadCramped makes room on parity disks that have too little for a swap, since the catalogue
// or other files have grown there. It rewrites the emptiest stripes as shorter ones of
// more columns, which needs less than a swap. It returns the numbers of those stripes.
func (s *survey) spreadCramped(errs *failures) map[uint64]bool {
	p, ctx, spread := s.p, s.ctx, map[uint64]bool{}
	// Each stripe gives back a quarter of its parity or more.
	const maxStripes = 64
	var gears []*gear
	p.locked(func() { gears = filter(p.gears, func(g *gear) bool { return g.usable() && p.cramped(g) }) })
	for _, g := range gears {
		packs, err := s.victims(func(v *victim) bool { return v.gear == g.number })
		errs.add(err)
		stripes := emptiestFirst(packs)
		for _, victims := range stripes[:min(len(stripes), maxStripes)] {
			var relieved, moved bool
			p.locked(func() { relieved = p.budget(g, admissionReserve).parityBalance() >= 0 })
			if relieved || ctx.Err() != nil {
				break
			}
			for _, v := range victims {
				v.readTrailer(ctx, p, s.why)
			}
			errs.add(s.withLocations(victims, func(victims []*victim) (err error) {
				mv := p.newMove(ctx, s.why, victims)
				if moved, err = mv.spread(g, victims); moved && err == nil {
					mv.dropEmpty(victims, func(int64) {}, errs)
				}
				return err
			}))
			if !moved {
				break // The others are fuller still.
			}
			spread[victims[0].stripe] = true
		}
	}
	return spread
}

// emptiestFirst groups packs by stripe, in the order of their live bytes. Short stripes have too little to give back.
func emptiestFirst(packs []*victim) (stripes [][]*victim) {
	live := map[uint64]int64{}
	var longest int64
	for i, v := range packs {
		if i == 0 || v.stripe != packs[i-1].stripe {
			stripes = append(stripes, nil)
		}
		stripes[len(stripes)-1] = append(stripes[len(stripes)-1], v)
		live[v.stripe], longest = live[v.stripe]+v.live(), max(longest, v.pack.Size)
	}
	stripes = filter(stripes, func(victims []*victim) bool {
		return slices.ContainsFunc(victims, func(v *victim) bool { return v.pack.Size >= longest/2 })
	})
	slices.SortStableFunc(stripes, func(a, b []*victim) int { return cmp.Compare(live[a[0].stripe], live[b[0].stripe]) })
	return stripes
}

// spread moves what is live in one stripe to a new and shorter one, if there is room for that.
func (mv *move) spread(g *gear, victims []*victim) (moved bool, err error) {
	queues := map[shard][]Piece{}
	for _, v := range victims {
		queues[v.shard] = mv.pieces(v)
	}
	err = mv.p.change(mv.ctx, mv.why, func(s *session) error {
		var w *swap
		mv.p.locked(func() { w = mv.planSpread(g, g.stripe(victims[0].stripe), queues) })
		if moved = w != nil; !moved || len(w.packs) == 0 {
			return nil
		}
		return s.swap(w)
	})
	return moved, err
}

// planSpread leaves on each disk what fits there, and gives the rest to the stripe's empty columns.
// It returns nil if those cannot take it.
func (mv *move) planSpread(g *gear, old *stripe, queues map[shard][]Piece) *swap {
	p := mv.p
	if old == nil || len(old.columns()) != len(queues) {
		return nil
	}
	// The old stripe goes at once, so the new one may use the swap's reserve.
	reserve := p.swapBudget(g)
	limit := min(old.length()/4*3, reserve.parity())
	w := newSwap(&stripe{Gear: g.number, number: p.nextStripe()})
	w.move = mv
	fill := func(m *member, queue []Piece, room int64) []Piece {
		if !slices.Contains(g.targets(), m) {
			return queue
		}
		n, rest := p.cutPack(m, queue, min(limit, room), mv.source)
		if n != nil {
			w.set(m.shard, n)
		}
		return rest
	}
	var rest []Piece
	for _, column := range old.columns() {
		m := g.member(column)
		rest = append(rest, fill(m, slices.Clone(queues[column]), reserve.disk(m))...)
	}
	for _, m := range g.targets() {
		if w.packs[m.shard] == nil {
			rest = fill(m, rest, p.budget(g, placementReserve).disk(m))
		}
	}
	if len(rest) > 0 {
		return nil
	}
	slices.Sort(w.columns)
	return w
}
