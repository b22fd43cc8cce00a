package pool

import (
	"cmp"
	"slices"
	"time"

	"torpor/internal/disk"
)

// round is the swaps being planned in a gear.
type round struct {
	gear  *gear
	swaps []*swap
	// spare is what the parity disks can still take, and number the next new stripe's.
	spare  int64
	number uint64
	// cramped says that a power cap keeps a swap's disks from spinning together.
	cramped bool
}

// planRound cuts one pack from each queue of a gear, and finds each a stripe.
func (p *Pool) planRound(g *gear, queues map[*member][]Piece, source Source, roomy bool) []*swap {
	if !p.canSwap(g) {
		return nil
	}
	b := p.placing(g, roomy)
	round := round{gear: g, spare: b.parity(), number: p.nextStripe()}
	round.cramped = p.cfg.Gate.MaxSpinning() <= len(g.withRole(disk.Parity))
	for _, m := range g.targets() {
		if len(queues[m]) == 0 || len(round.swaps) > 0 && time.Now().Before(p.unstagedUntil) {
			continue
		}
		open := round.lacking(m.shard)
		var longest int64
		for _, s := range open {
			longest = max(longest, s.length())
		}
		var n *newPack
		if n, queues[m] = p.cutPack(m, queues[m], min(g.packSize(), b.disk(m), longest+round.spare), source); n != nil {
			w := round.join(open, n.Size)
			w.set(m.shard, n)
			w.changes = append(w.changes, m.change(m.id))
		}
	}
	return round.swaps
}

func (r *round) swapOf(number uint64) *swap {
	if i := slices.IndexFunc(r.swaps, func(w *swap) bool { return w.old.number == number }); i >= 0 {
		return r.swaps[i]
	}
	return nil
}

// lacking lists the stripes, as planned so far, that have room in a column, oldest first.
func (r *round) lacking(column shard) []*stripe {
	var open []*stripe
	for _, s := range r.gear.vacant(column) {
		if !s.Damaged && !r.gear.shunned[s.number] {
			if w := r.swapOf(s.number); w != nil {
				s = w.next
			}
			open = append(open, s)
		}
	}
	for _, w := range r.swaps {
		if w.old.length() == 0 {
			open = append(open, w.next)
		}
	}
	return open
}

// join picks a pack's stripe: the oldest of similar length, or else a new one,
// or else, when parity is short, the one that fits best.
func (r *round) join(open []*stripe, size int64) *swap {
	growth := func(s *stripe) int64 { return max(0, size-s.length()) }
	// Changing an old stripe while a parity disk is away would make the row that
	// it comes back with worthless. Under a tight cap it takes several times the spin-ups.
	mayChange := !r.cramped && all(r.gear.withRole(disk.Parity), (*member).writable)
	i := slices.IndexFunc(open, func(s *stripe) bool {
		short, long := min(size, s.length()), max(size, s.length())
		similar := long <= r.gear.packSize()/64 || short*4 >= long*3
		return similar && growth(s) <= r.spare && (mayChange || r.gear.stripe(s.number) == nil)
	})
	var s *stripe
	switch {
	case i >= 0:
		s = open[i]
	case size <= r.spare:
		s = &stripe{Gear: r.gear.number, number: r.number}
		r.number++
	default:
		s = slices.MinFunc(open, func(a, b *stripe) int {
			return cmp.Or(cmp.Compare(growth(a), growth(b)), cmp.Compare(a.length(), b.length()))
		})
	}
	r.spare -= growth(s)
	w := r.swapOf(s.number)
	if w == nil {
		w = newSwap(s)
		r.swaps = append(r.swaps, w)
	}
	return w
}
