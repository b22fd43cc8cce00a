package pool

import (
	"context"
	"slices"
	"sync"

	"torpor/spindown"
)

// Prepare starts waking, together, every disk that a read of the pieces will
// need, until release is called. Otherwise a read that spans
// disks would wait for one spin-up after another. It is only a hint: the read
// reports whatever is wrong. If the read has a hot head to send first, even a
// single disk is woken, and spins up meanwhile.
func (p *Pool) Prepare(ctx context.Context, pieces []Piece, hotHead bool, why spindown.Reason) (release func()) {
	s := p.newSession(ctx, why)
	needed := p.needed(s, pieces)
	overlaps := len(needed) > 1 || len(needed) == 1 && hotHead && !p.cfg.Serial
	if !overlaps || s.capped {
		return s.close // The read wakes them as soon as can be.
	}
	var waking sync.WaitGroup
	waking.Go(func() {
		// A slow client must not hold disks against a power cap.
		defer s.close()
		s.wake(needed...)
	})
	if p.cfg.Serial {
		waking.Wait()
	}
	return func() {
		s.cancel(nil)
		waking.Wait()
	}
}

// needed lists the disks that hold the pieces, and those that stand in for any that are away.
func (p *Pool) needed(s *session, pieces []Piece) (members []*member) {
	add := func(m *member) {
		if m != nil && !slices.Contains(members, m) {
			members = append(members, m)
		}
	}
	for _, l := range p.locations(pieces) {
		var m *member
		var st *stripe
		var direct bool
		p.locked(func() {
			if m = p.holder(l); m != nil {
				st, direct = p.gears[m.Gear-1].stripe(l.Stripe), m.readable() && !m.Rebuilding
			}
		})
		if m == nil || slices.Contains(members, m) {
			continue
		}
		r := s.open(st)
		if direct && !r.spares(m.shard, 0) {
			add(m)
			continue
		}
		for _, source := range r.sources(0, []shard{m.shard}) {
			add(source.member)
		}
	}
	return members
}
