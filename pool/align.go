package pool

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"torpor/internal/disk"
	"torpor/spindown"
)

// alignment is the length that some stripes of a gear are to have, and the stripes that their packs' pieces may go to.
type alignment struct {
	columns   []*member
	shortened map[uint64]int64
	hosts     []*stripe
}

func (a alignment) limit(st *stripe) int64 {
	if limit, ok := a.shortened[st.number]; ok {
		return limit
	}
	return st.length()
}

// gap is the room beside a pack under a limit, if that is worth rewriting the pack for.
func gap(limit int64, p pack) int64 {
	if room := limit - p.Size; room > max(limit/16, fileBlock) {
		return room
	}
	return 0
}

// filled is how many columns of its full length a stripe's packs amount to.
func filled(st *stripe) float64 {
	var size int64
	for _, p := range st.Packs {
		size += p.Size
	}
	return float64(size) / float64(st.length())
}

// planAlignment takes from the emptiest stripes as much length as every column has to spare in the others.
func (p *Pool) planAlignment(g *gear) alignment {
	a := alignment{shortened: map[uint64]int64{}}
	var stripes []*stripe
	p.locked(func() {
		if all(g.members, func(m *member) bool { return m.writable() && !m.Rebuilding && !m.Emptying }) {
			a.columns = g.withRole(disk.Data)
			stripes = filter(g.stripes, func(st *stripe) bool { return !st.Damaged && !g.shunned[st.number] })
		}
	})
	room := map[shard]int64{}
	for _, st := range stripes {
		for _, m := range a.columns {
			room[m.shard] += gap(st.length(), st.pack(m.shard))
		}
	}
	slices.SortStableFunc(stripes, func(x, y *stripe) int { return cmp.Compare(filled(x), filled(y)) })
	for _, st := range stripes {
		var limit int64
		for _, m := range a.columns {
			limit = max(limit, st.size(m.shard)-room[m.shard]+gap(st.length(), st.pack(m.shard)))
		}
		if limit > 0 && gap(st.length(), pack{Size: limit}) == 0 {
			a.hosts = append(a.hosts, st)
			continue
		}
		for _, m := range a.columns {
			p := st.pack(m.shard)
			room[m.shard] += gap(limit, p) - gap(st.length(), p) - max(0, p.Size-limit)
		}
		if a.shortened[st.number] = limit; limit > 0 {
			a.hosts = append(a.hosts, st)
		}
	}
	return a
}

// Misaligned reports whether Align would free parity.
func (p *Pool) Misaligned() bool {
	var gears []*gear
	p.locked(func() { gears = slices.Clone(p.gears) })
	return slices.ContainsFunc(gears, func(g *gear) bool { return len(p.planAlignment(g).shortened) > 0 })
}

// Align moves the pieces of the emptiest stripes into the gaps of the others, each on its own disk,
// until a gear's parity is about as long as its fullest column. It may not run beside Compact or Remove.
func (p *Pool) Align(ctx context.Context, liveSet LiveSet) error {
	s, err := p.survey(ctx, background(spindown.CauseReclaim, "compaction"), liveSet)
	if err != nil {
		return err
	}
	var gears []*gear
	p.locked(func() { gears = slices.Clone(p.gears) })
	var errs failures
	for _, g := range gears {
		a := p.planAlignment(g)
		for _, m := range a.columns {
			errs.add(s.alignColumn(a, m, &errs))
		}
	}
	errs.add(p.publishTouched(ctx, spindown.CauseReclaim))
	return cmp.Or(ctx.Err(), errors.Join(errs...))
}

// alignColumn pours a disk's packs that are too long into its gaps, widest first.
func (s *survey) alignColumn(a alignment, m *member, errs *failures) error {
	limits := map[uint64]int64{}
	var hosts []*victim
	for _, st := range a.hosts {
		if gap(a.limit(st), st.pack(m.shard)) > 0 {
			if limits[st.number] = a.limit(st); !st.has(m.shard) {
				hosts = append(hosts, &victim{shardRef: shardRef{m.Gear, st.number, m.shard}})
			}
		}
	}
	packs, err := s.victims(func(v *victim) bool {
		limit, shortened := a.shortened[v.stripe]
		return v.gear == m.Gear && v.shard == m.shard && (limits[v.stripe] > 0 || shortened && v.pack.Size > limit)
	})
	if err != nil {
		return err
	}
	hosts = append(hosts, filter(packs, func(v *victim) bool { return limits[v.stripe] > 0 })...)
	slices.SortStableFunc(hosts, func(a, b *victim) int { return cmp.Compare(limits[b.stripe]-b.pack.Size, limits[a.stripe]-a.pack.Size) })
	donors := filter(packs, func(v *victim) bool { return limits[v.stripe] == 0 })
	// The stripes that are to go come first: one that is only shortened keeps what finds no room.
	slices.SortStableFunc(donors, func(x, y *victim) int { return cmp.Compare(a.shortened[x.stripe], a.shortened[y.stripe]) })
	advance, end := s.p.track(Job{Kind: "compact", Total: totalSize(donors)})
	defer end()
	return s.inBatches(donors, func(batch []*victim) error {
		mv := s.p.newMove(s.ctx, s.why, batch)
		for ; len(batch) > 0 && len(hosts) > 0; hosts = hosts[1:] {
			err := s.pour(mv, hosts[0], batch, limits[hosts[0].stripe])
			if err != nil && !errors.Is(err, errPackChanged) { // A reclaim may take a gap first.
				return err
			}
			batch = mv.dropEmpty(batch, advance, errs)
		}
		for _, v := range batch {
			if _, err := mv.refill(v, nil, 0); err != nil {
				return err
			}
			advance(v.pack.Size)
		}
		return nil
	})
}

// pour fills a pack, or an empty column, up to a limit.
func (s *survey) pour(mv *move, host *victim, donors []*victim, limit int64) error {
	refill := func([]*victim) error {
		mv.add(host)
		_, err := mv.refill(host, donors, limit)
		return err
	}
	if host.pack.ID == 0 {
		return refill(nil)
	}
	return s.inBatches([]*victim{host}, refill)
}
