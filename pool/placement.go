package pool

import (
	"cmp"
	"path"
	"slices"
	"time"

	"torpor/internal/disk"
)

// rememberedFolders bounds diskRecord.Folders.
const rememberedFolders = 32

// group is the unplaced pieces of one family, which go to one disk.
type group struct {
	pieces []Piece
	// home is the disk that has pieces of the family already.
	home *member
}

// size is the space that the group takes now, and expected the space that it may come to take.
func (g group) size() (size, expected int64) {
	var rest int64
	for _, piece := range g.pieces {
		size += piece.Length + piece.Owner.Overhead()
		rest = max(0, piece.Size-piece.end())
	}
	return size, size + rest
}

func (g group) folder() uint32 {
	owner := g.pieces[0].Owner
	return uint32(disk.Sum(0, []byte(owner.Bucket+"/"+path.Dir(owner.Key))))
}

// assignment is the pieces that each data disk is to take, in order.
type assignment struct {
	queues map[*member][]Piece
	free   map[*member]int64
	// ranked has the disks that take packs, best first.
	ranked []*member
}

// assign deals groups, which are in name order, to data disks. A small backlog
// goes to one disk, which wakes 1+m. A large one is spread over a gear, which
// wakes it all but moves fewer bytes. What does not fit is left out.
func (p *Pool) assign(groups []group) map[*member][]Piece {
	a := assignment{queues: map[*member][]Piece{}, free: map[*member]int64{}}
	var backlog int64
	for _, g := range groups {
		size, _ := g.size()
		backlog += size
	}
	for _, g := range p.gears {
		for _, m := range g.targets() {
			if free := p.budget(g, swapReserve).column(m); free >= fileBlock {
				a.free[m], a.ranked = free, append(a.ranked, m)
			}
		}
	}
	if len(a.ranked) == 0 {
		return nil
	}
	p.rank(a.ranked, groups)

	gear := p.gears[a.ranked[0].Gear-1]
	spread := filter(a.ranked, func(m *member) bool { return m.Gear == gear.number })
	worthWaking := gear.packSize()
	if all(spread, p.spinning) {
		worthWaking /= 16
	}
	if backlog < worthWaking*int64(len(spread)) {
		spread = spread[:1]
	}
	var dealt int64
	for _, g := range groups {
		size, expected := g.size()
		target := g.home
		if a.free[target] == 0 {
			target = a.fitting(spread[(dealt+size/2)*int64(len(spread))/(backlog+1)], expected)
		}
		dealt += size
		a.add(target, g)
	}
	return a.queues
}

// rank orders data disks: whole gears before degraded ones, then by what they
// would wake, then in the gears' fixed order. Within a gear the emptiest comes
// first, since even columns need the least parity; but one that spins, or that has
// the groups' neighbours, may get a little ahead.
func (p *Pool) rank(disks []*member, groups []group) {
	folders := map[uint32]bool{}
	for _, g := range groups {
		folders[g.folder()] = true
	}
	type merit struct {
		whole, geared, spinning, neighbours bool
		used                                int64
	}
	merits := map[*member]merit{}
	for _, m := range disks {
		g := p.gears[m.Gear-1]
		used := g.totals[m.shard].used
		tooFarAhead := slices.ContainsFunc(g.targets(), func(o *member) bool {
			return used-g.totals[o.shard].used > max(4*g.packSize(), m.Room/50)
		})
		merits[m] = merit{
			whole:      all(g.members, (*member).writable),
			geared:     all(g.withRole(disk.Parity), p.spinning),
			spinning:   !tooFarAhead && p.spinning(m),
			neighbours: !tooFarAhead && slices.ContainsFunc(m.Folders, func(f uint32) bool { return folders[f] }),
			used:       used,
		}
	}
	slices.SortStableFunc(disks, func(x, y *member) int {
		a, b := merits[x], merits[y]
		return cmp.Or(before(a.whole, b.whole), before(a.geared, b.geared), cmp.Compare(x.Gear, y.Gear),
			before(a.spinning, b.spinning), before(a.neighbours, b.neighbours), cmp.Compare(a.used, b.used))
	})
}

// fitting returns the preferred disk if size fits there, or else the best one
// where it does, or else the one with the most room.
func (a *assignment) fitting(preferred *member, size int64) *member {
	for _, m := range append([]*member{preferred}, a.ranked...) {
		if a.free[m] >= size {
			return m
		}
	}
	return slices.MaxFunc(a.ranked, func(x, y *member) int { return cmp.Compare(a.free[x], a.free[y]) })
}

// add queues a group on a disk, and spills to others only when that one is full.
func (a *assignment) add(m *member, g group) {
	for _, piece := range g.pieces {
		for piece.Length > 0 {
			overhead := piece.Owner.Overhead()
			if a.free[m] <= overhead {
				if m = a.fitting(m, piece.Length+overhead); a.free[m] <= overhead {
					return
				}
			}
			var head Piece
			head, piece = piece.split(min(piece.Length, a.free[m]-overhead))
			a.queues[m] = append(a.queues[m], head)
			a.free[m] -= head.Length + overhead
		}
	}
	if folder := g.folder(); !slices.Contains(m.Folders, folder) {
		m.Folders = append(m.Folders[max(0, len(m.Folders)+1-rememberedFolders):], folder)
	}
}

// planRound cuts one pack from each queue of a gear, and finds each a stripe.
func (p *Pool) planRound(g *gear, queues map[*member][]Piece, source Source) []*swap {
	b := p.budget(g, swapReserve)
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

func (r *round) swapOf(number uint64) *swap {
	if i := slices.IndexFunc(r.swaps, func(w *swap) bool { return w.old.number == number }); i >= 0 {
		return r.swaps[i]
	}
	return nil
}

// lacking lists the stripes, as planned so far, that have room in a column, oldest first.
func (r *round) lacking(column shard) []*stripe {
	var open []*stripe
	for _, s := range r.gear.stripes {
		if !s.has(column) && !s.Damaged && !r.gear.shunned[s.number] {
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
