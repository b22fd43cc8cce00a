package pool

import (
	"cmp"
	"path"
	"slices"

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
func (p *Pool) assign(groups []group, roomy bool) map[*member][]Piece {
	a := assignment{queues: map[*member][]Piece{}, free: map[*member]int64{}}
	var backlog int64
	for _, g := range groups {
		size, _ := g.size()
		backlog += size
	}
	for _, g := range filter(p.gears, p.canSwap) {
		for _, m := range g.targets() {
			if free := p.placing(g, roomy).column(m); free >= fileBlock {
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
