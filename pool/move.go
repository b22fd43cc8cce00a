package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/spindown"
)

var errPackChanged = errors.New("a pack changed while it was being compacted")

// move takes the live pieces out of some packs. It knows what is still in them.
type move struct {
	p   *Pool
	ctx context.Context
	why spindown.Reason
	// swapping is the context of the swap that reads the pieces, which ends with its session.
	swapping context.Context
	// left has the locations in the victims, by blob, and count how many each pack has.
	left  map[BlobID][]location
	count map[disk.ID]int
	// described has what the victims' trailers say of each blob.
	described map[BlobID]Piece
	read      map[disk.ID]bool
}

func (p *Pool) newMove(ctx context.Context, why spindown.Reason, victims []*victim) *move {
	mv := &move{
		p: p, ctx: ctx, why: why,
		left: map[BlobID][]location{}, count: map[disk.ID]int{}, described: map[BlobID]Piece{}, read: map[disk.ID]bool{},
	}
	for _, v := range victims {
		mv.add(v)
	}
	return mv
}

// add takes in a victim that is loaded.
func (mv *move) add(v *victim) {
	slices.SortFunc(v.held, func(a, b location) int { return cmp.Compare(a.At, b.At) })
	for _, l := range v.held {
		mv.left[l.blob] = append(mv.left[l.blob], l)
	}
	mv.count[v.pack.ID] = len(v.held)
}

func (mv *move) source(blob BlobID, buf []byte, off int64) error {
	return mv.p.Read(mv.swapping, blob, buf, off, mv.why)
}

// pieces lists what is still in a victim, in the pack's order.
func (mv *move) pieces(v *victim) []Piece {
	if mv.count[v.pack.ID] > 0 && !mv.read[v.pack.ID] {
		mv.describe(v)
	}
	var pieces []Piece
	for _, was := range v.held {
		for _, l := range mv.left[was.blob] {
			if l.Pack == was.Pack && l.start() >= was.start() && l.end <= was.end {
				piece := mv.described[l.blob]
				piece.Blob, piece.Offset, piece.Length = l.blob, l.start(), l.Length
				pieces = append(pieces, piece)
			}
		}
	}
	return pieces
}

// describe carries a victim's owners over. They are only hints, so a lost trailer stops nothing.
func (mv *move) describe(v *victim) {
	mv.read[v.pack.ID] = true
	if v.listed == nil {
		v.readTrailer(mv.ctx, mv.p, mv.why)
		defer func() { v.listed = nil }()
	}
	for _, piece := range v.listed {
		if mv.left[piece.Blob] != nil {
			// A piece that was packed before its upload ended may not know the blob's size.
			known := mv.described[piece.Blob]
			piece.Size, piece.Time = max(piece.Size, known.Size), max(piece.Time, known.Time)
			mv.described[piece.Blob] = piece
		}
	}
}

// displace returns the changes that take pieces out of the victims, and a
// function that notes it once they are committed.
func (mv *move) displace(pieces []Piece) (changes []catalogue.Change, done func()) {
	after, waste := map[BlobID][]location{}, map[disk.ID]int64{}
	for _, piece := range pieces {
		before, ok := after[piece.Blob]
		if !ok {
			before = mv.left[piece.Blob]
		}
		var rest []location
		for _, l := range before {
			if l.end <= piece.Offset || l.start() >= piece.end() {
				rest = append(rest, l)
				continue
			}
			changes = append(changes, l.removal())
			waste[l.Pack] += l.within(piece.Offset, piece.end()).Length
			for _, part := range []location{l.within(l.start(), piece.Offset), l.within(piece.end(), l.end)} {
				if part.Length > 0 {
					rest, changes = append(rest, part), append(changes, part.change())
				}
			}
		}
		after[piece.Blob] = rest
	}
	return append(changes, mv.p.addWaste(waste)...), func() {
		for blob, rest := range after {
			for _, l := range mv.left[blob] {
				mv.count[l.Pack]--
			}
			for _, l := range rest {
				mv.count[l.Pack]++
			}
		}
		maps.Copy(mv.left, after)
	}
}

// replace swaps victims of one stripe for nothing, or for the pack that build returns.
func (mv *move) replace(victims []*victim, build func(*stripe) *newPack) error {
	p := mv.p
	var fresh bool
	attempt := func(s *session) error {
		var st *stripe
		p.locked(func() { st = p.gears[victims[0].gear-1].stripe(victims[0].stripe) })
		if st == nil || !all(victims, func(v *victim) bool { return st.pack(v.shard) == v.pack }) {
			return errPackChanged
		}
		w := newSwap(st)
		w.move, w.fresh = mv, fresh
		for _, v := range victims {
			var n *newPack
			if build != nil {
				n = build(st)
			}
			if !mv.covers(n, v) {
				return fmt.Errorf("pack %s would be dropped with live data in it", v.pack.ID)
			}
			w.set(v.shard, n)
		}
		return s.swap(w)
	}
	err := p.change(mv.ctx, mv.why, attempt)
	if errors.Is(err, ErrUnreadable) {
		fresh = true // What is lost may be only what is leaving.
		err = p.change(mv.ctx, mv.why, attempt)
	}
	return err
}

// covers reports whether a new pack, which may be nil, starts with all that is still in a victim.
func (mv *move) covers(n *newPack, v *victim) bool {
	pieces := mv.pieces(v)
	// The hints do not count: they change as more trailers are read.
	sameBytes := func(a, b Piece) bool { return a.Blob == b.Blob && a.Offset == b.Offset && a.Length == b.Length }
	return len(pieces) == 0 || n != nil && slices.EqualFunc(n.pieces[:min(len(pieces), len(n.pieces))], pieces, sameBytes)
}

// dropEmpty drops the victims that hold nothing live, those of a stripe together, and returns the others.
func (mv *move) dropEmpty(victims []*victim, advance func(int64), errs *failures) []*victim {
	isEmpty := func(v *victim) bool { return mv.count[v.pack.ID] == 0 }
	var whole, partial [][]*victim
	for empty := filter(victims, isEmpty); len(empty) > 0; {
		n := 1
		for n < len(empty) && empty[n].stripe == empty[0].stripe {
			n++
		}
		if mv.p.stripeOf(empty[:n]) != nil {
			whole = append(whole, empty[:n])
		} else {
			partial = append(partial, empty[:n])
		}
		empty = empty[n:]
	}
	// Each commit holds the pool's lock for a time, and keeps a reclaim waiting.
	const stripesPerCommit = 512
	for some := range slices.Chunk(whole, stripesPerCommit) {
		errs.add(mv.p.change(mv.ctx, mv.why, func(s *session) error {
			joined, err := s.dropStripes(some)
			partial = append(partial, joined...)
			return err
		}))
		advance(totalSize(slices.Concat(some...)))
	}
	if len(whole) > 0 {
		errs.add(mv.p.change(mv.ctx, mv.why, (*session).publishObsolete))
	}
	for _, packs := range partial {
		errs.add(mv.replace(packs, nil))
		advance(totalSize(packs))
	}
	return slices.DeleteFunc(slices.Clone(victims), isEmpty)
}

// stripeOf returns the stripe that has these packs and no other, or nil.
func (p *Pool) stripeOf(packs []*victim) (st *stripe) {
	p.locked(func() { st = p.gears[packs[0].gear-1].stripe(packs[0].stripe) })
	if st == nil || len(st.columns()) != len(packs) || !all(packs, func(v *victim) bool { return st.pack(v.shard) == v.pack }) {
		return nil
	}
	return st
}

// dropStripes drops whole stripes of empty packs in one commit: they need no new
// file, and so no room. It returns the packs of those that another has joined meanwhile.
func (s *session) dropStripes(stripes [][]*victim) (joined [][]*victim, err error) {
	var swaps []*swap
	var involved []*member
	for _, packs := range stripes {
		st := s.p.stripeOf(packs)
		if st == nil {
			joined = append(joined, packs)
			continue
		}
		swaps = append(swaps, &swap{old: st, next: &stripe{Gear: st.Gear, number: st.number}})
		s.p.locked(func() {
			for _, m := range s.p.gearOf(st).members {
				if m.writable() && st.has(m.shard) && !slices.Contains(involved, m) {
					involved = append(involved, m)
				}
			}
		})
	}
	if err := s.vet(involved); err != nil {
		return nil, err
	}
	return joined, s.commitSwaps(swaps, nil)
}

func totalSize(victims []*victim) (size int64) {
	for _, v := range victims {
		size += v.pack.Size
	}
	return size
}
