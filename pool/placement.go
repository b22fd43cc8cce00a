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

// Target is a data disk that takes packs, as the rules of placement and concentration see it.
type Target struct {
	Gear int
	// Free is what it may take, and Lead how much more it holds than the emptiest of its gear.
	Room, Free, Lead, PackSize int64
	// Whole says that all of its gear can be written, and ParityUp that the gear's parity disks spin.
	Whole, ParityUp, Spinning bool
	// Placement adds to Folders, which has the hashes of those last written here, and to Queue.
	Folders []uint32
	Queue   []Piece

	member *member
}

// describeTargets lists a gear's targets in the fixed order.
func (p *Pool) describeTargets(b budget) (targets []*Target) {
	g := b.gear
	for _, m := range g.targets() {
		t := &Target{
			Gear: g.number, Room: m.Room, Free: b.column(m), PackSize: g.packSize(), Folders: m.Folders, member: m,
			Whole: all(g.members, (*member).writable), ParityUp: all(g.withRole(disk.Parity), p.spinning), Spinning: p.spinning(m),
		}
		for _, o := range g.targets() {
			t.Lead = max(t.Lead, g.totals[m.shard].used-g.totals[o.shard].used)
		}
		targets = append(targets, t)
	}
	return targets
}

// assign returns the pieces that each data disk is to take, in order.
func (p *Pool) assign(groups []group, roomy bool) map[*member][]Piece {
	var targets []*Target
	for _, g := range filter(p.gears, p.canSwap) {
		targets = append(targets, p.describeTargets(p.placing(g, roomy))...)
	}
	deal(targets, groups)
	queues := map[*member][]Piece{}
	for _, t := range targets {
		queues[t.member], t.member.Folders = t.Queue, t.Folders
	}
	return queues
}

// Assign queues new pieces on targets as Write would. It does no I/O.
func Assign(targets []*Target, pieces []Piece) { deal(targets, byFamily(pieces)) }

// deal queues groups, which are in name order, on targets. A small backlog
// goes to one disk, which wakes 1+m. A large one is spread over a gear, which
// wakes it all but moves fewer bytes. What does not fit is left out.
func deal(targets []*Target, groups []group) {
	ranked := rank(filter(targets, func(t *Target) bool { return t.Free >= fileBlock }), groups)
	if len(ranked) == 0 {
		return
	}
	var backlog, dealt int64
	for _, g := range groups {
		size, _ := g.size()
		backlog += size
	}
	spread := filter(ranked, func(t *Target) bool { return t.Gear == ranked[0].Gear })
	worthWaking := ranked[0].PackSize
	if all(spread, func(t *Target) bool { return t.Spinning }) {
		worthWaking /= 16
	}
	if backlog < worthWaking*int64(len(spread)) {
		spread = spread[:1]
	}
	for _, g := range groups {
		size, expected := g.size()
		if home := slices.IndexFunc(ranked, func(t *Target) bool { return g.home != nil && t.member == g.home && t.Free > 0 }); home >= 0 {
			enqueue(ranked, ranked[home], g)
		} else {
			enqueue(ranked, fitting(ranked, spread[(dealt+size/2)*int64(len(spread))/(backlog+1)], expected), g)
		}
		dealt += size
	}
}

// rank orders targets: whole gears before degraded ones, then by what they
// would wake, then in the gears' fixed order. Within a gear the emptiest comes
// first, since even columns need the least parity; but one that spins, or that has
// the groups' neighbours, may get a little ahead.
func rank(targets []*Target, groups []group) []*Target {
	folders := map[uint32]bool{}
	for _, g := range groups {
		folders[g.folder()] = true
	}
	mayLead := func(t *Target) bool { return t.Lead <= max(4*t.PackSize, t.Room/50) }
	neighbours := func(t *Target) bool {
		return mayLead(t) && slices.ContainsFunc(t.Folders, func(f uint32) bool { return folders[f] })
	}
	slices.SortStableFunc(targets, func(a, b *Target) int {
		return cmp.Or(before(a.Whole, b.Whole), before(a.ParityUp, b.ParityUp), cmp.Compare(a.Gear, b.Gear),
			before(a.Spinning && mayLead(a), b.Spinning && mayLead(b)), before(neighbours(a), neighbours(b)), cmp.Compare(a.Lead, b.Lead))
	})
	return targets
}

// fitting returns the preferred disk if size fits there, or else the best one
// where it does, or else the one with the most room.
func fitting(ranked []*Target, preferred *Target, size int64) *Target {
	for _, t := range append([]*Target{preferred}, ranked...) {
		if t.Free >= size {
			return t
		}
	}
	return slices.MaxFunc(ranked, func(a, b *Target) int { return cmp.Compare(a.Free, b.Free) })
}

// enqueue queues a group on a disk, and spills to others only when that one is full.
func enqueue(ranked []*Target, t *Target, g group) {
	for _, piece := range g.pieces {
		for piece.Length > 0 {
			overhead := piece.Owner.Overhead()
			if t.Free <= overhead {
				if t = fitting(ranked, t, piece.Length+overhead); t.Free <= overhead {
					return
				}
			}
			var head Piece
			head, piece = piece.split(min(piece.Length, t.Free-overhead))
			t.Queue, t.Free = append(t.Queue, head), t.Free-head.Length-overhead
		}
	}
	if folder := g.folder(); !slices.Contains(t.Folders, folder) {
		t.Folders = append(t.Folders[max(0, len(t.Folders)+1-rememberedFolders):], folder)
	}
}
