package pool

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"torpor/internal/disk"
	"torpor/spindown"
)

// Compaction says which packs are worth rewriting.
type Compaction struct {
	// Dead is the share of a pack that must be dead, and Short the share of a
	// full pack below which it is merged with others.
	Dead, Short float64
	// Quiet keeps to the disks that spin, in gears that have all their disks.
	Quiet bool
}

// Compact frees the space of dead blobs. Each pack's live pieces stay on its
// disk, and gather in the oldest stripes that are rewritten. It needs no more
// room than one swap, so it works in a full pool. One Compact or Remove may run at a time.
func (p *Pool) Compact(ctx context.Context, liveSet LiveSet, c Compaction) error {
	s, err := p.survey(ctx, background(spindown.CauseReclaim, "compaction"), liveSet)
	if err != nil {
		return err
	}
	var errs failures
	var spread map[uint64]bool
	if !c.Quiet {
		spread = s.spreadCramped(&errs)
	}
	victims, err := s.victims(func(v *victim) bool { return !spread[v.stripe] && p.worthCompacting(v, c) })
	errs.add(err)
	advance, end := p.track(Job{Kind: "compact", Total: totalSize(victims)})
	defer end()
	errs.add(s.inBatches(victims, func(batch []*victim) error {
		mv := p.newMove(ctx, s.why, batch)
		batch = mv.dropEmpty(batch, advance, &errs)
		for len(batch) > 0 {
			first := batch[0]
			sameDisk := func(v *victim) bool { return v.gear == first.gear && v.shard == first.shard }
			mv.squeeze(filter(batch, sameDisk), advance, &errs)
			batch = slices.DeleteFunc(batch, sameDisk)
		}
		return ctx.Err()
	}))
	errs.add(p.publishTouched(ctx, spindown.CauseReclaim))
	return cmp.Or(ctx.Err(), errors.Join(errs...))
}

func (p *Pool) worthCompacting(v *victim, c Compaction) bool {
	g := p.gears[v.gear-1]
	if v.live() > 0 && float64(v.waste) <= c.Dead*float64(v.pack.body()) && float64(v.pack.Size) >= c.Short*float64(g.packSize()) {
		return false
	}
	m := g.member(v.shard)
	return g.usable() && m.writable() && (!c.Quiet || all(g.members, (*member).writable) && p.spinning(m) && all(g.withRole(disk.Parity), p.spinning))
}

// squeeze rewrites victims of one disk. Each in turn becomes a pack of its own
// live pieces and as many of the later ones' as fit.
func (mv *move) squeeze(victims []*victim, advance func(int64), errs *failures) {
	for len(victims) > 0 && mv.ctx.Err() == nil {
		host, rest := victims[0], victims[1:]
		// Two tries: a later victim that cannot be read must not hold up the host.
		changed, err := mv.refill(host, rest, maxPackSize)
		if errors.Is(err, ErrUnreadable) && len(rest) > 0 {
			changed, err = mv.refill(host, nil, maxPackSize)
		}
		errs.add(err)
		advance(host.pack.Size)
		if victims = rest; changed {
			victims = mv.dropEmpty(rest, advance, errs)
		}
		if isDiskError(err) {
			return
		}
	}
}

// refill replaces host by a pack of its own pieces and, up to a limit, those of others.
func (mv *move) refill(host *victim, others []*victim, limit int64) (changed bool, err error) {
	p := mv.p
	var m *member
	p.locked(func() {
		limit, m = min(limit, p.gears[host.gear-1].packSize()), p.gears[host.gear-1].member(host.shard)
	})
	queue := mv.pieces(host)
	own, lost := packSizeOf(queue), host.waste
	for _, l := range host.held {
		lost += l.Length
	}
	for _, piece := range queue {
		lost -= piece.Length
	}
	if lost == 0 && len(others) == 0 {
		return false, nil // It is only short, and there is nothing to merge it with.
	}
	for size := own; size < limit && len(others) > 0; others = others[1:] {
		more := mv.pieces(others[0])
		queue, size = append(queue, more...), size+packSizeOf(more)
	}
	err = mv.replace([]*victim{host}, func(st *stripe) (n *newPack) {
		p.locked(func() {
			b := p.budget(p.gearOf(st), placementReserve)
			room := min(limit, st.length()+b.parity(), host.pack.Size+b.disk(m))
			n, _ = p.cutPack(m, slices.Clone(queue), max(own, room), mv.source)
		})
		return n
	})
	return err == nil, err
}
