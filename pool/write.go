package pool

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"torpor/spindown"
)

// Write stores pieces on the cold disks, with parity, and commits their
// locations. It skips what is there already, so a failed call can be repeated.
// The cold catalogue learns of them at the next Publish, which also frees the parity that they replaced.
func (p *Pool) Write(ctx context.Context, pieces []Piece, source Source, why spindown.Reason) error {
	return p.place(ctx, source, why, nil, func() ([]group, error) { return p.unplaced(pieces) })
}

// Missing returns the parts of pieces that are in no pack.
func (p *Pool) Missing(pieces []Piece) ([]Piece, error) {
	groups, err := p.unplaced(pieces)
	var missing []Piece
	for _, g := range groups {
		missing = append(missing, g.pieces...)
	}
	return missing, err
}

// place writes packs until remaining has nothing more, planning afresh whenever
// a disk fails or fills.
func (p *Pool) place(ctx context.Context, source Source, why spindown.Reason, mv *move, remaining func() ([]group, error)) error {
	// Each setback takes a disk or a stripe out of the running, so few are needed.
	const maxSetbacks = 2 * (maxColumns + maxRows)
	for setbacks, roomy := 0, true; ; {
		groups, err := remaining()
		if err != nil || len(groups) == 0 {
			return err
		}
		var queues map[*member][]Piece
		p.locked(func() {
			if err = p.stopped(); err == nil {
				queues = p.assign(groups, roomy)
			}
		})
		if err != nil {
			return err
		}
		var sourceFailed atomic.Bool
		swaps, err := p.drain(ctx, queues, roomy, why, mv, func(blob BlobID, buf []byte, off int64) error {
			err := source(blob, buf, off)
			if err != nil {
				sourceFailed.Store(true)
			}
			return err
		})
		switch {
		case err == nil && swaps == 0 && roomy:
			roomy = false
		case err == nil && swaps == 0:
			return ErrFull
		case err == nil:
		case !sourceFailed.Load() && (isDiskError(err) || errors.Is(err, ErrUnreadable)) && setbacks < maxSetbacks:
			setbacks++
		default:
			return err
		}
	}
}

// drain writes the queues as packs, a round at a time, and counts the swaps that it planned.
func (p *Pool) drain(ctx context.Context, queues map[*member][]Piece, roomy bool, why spindown.Reason, mv *move, source Source) (done int, err error) {
	var gears []*gear
	p.locked(func() { gears = slices.Clone(p.gears) })
	for _, g := range gears {
		for more := true; more && err == nil; {
			err = p.change(ctx, why, func(s *session) error {
				var swaps []*swap
				var needed []*member
				p.locked(func() {
					swaps = p.planRound(g, queues, source, roomy)
					needed = filter(g.members, func(m *member) bool {
						return m.writable() && slices.ContainsFunc(swaps, func(w *swap) bool { return m.shard.isParity() || w.packs[m.shard] != nil })
					})
				})
				done += len(swaps)
				s.wake(needed...)
				for _, w := range swaps {
					w.move = mv
					if err := s.swap(w); err != nil {
						return err
					}
				}
				more = len(swaps) > 0
				return nil
			})
		}
	}
	return done, err
}

// unplaced returns the parts of pieces that have no location, by family, with
// neighbours side by side.
func (p *Pool) unplaced(pieces []Piece) ([]group, error) {
	placed := map[BlobID][]location{}
	last := map[Family]location{}
	err := p.scanFamilies(pieces, func(l location) {
		placed[l.blob], last[l.blob.family()] = append(placed[l.blob], l), l
	})
	if err != nil {
		return nil, err
	}
	var rest []Piece
	for _, piece := range pieces {
		rest = appendGaps(rest, piece, placed[piece.Blob])
	}
	groups := byFamily(rest)
	p.locked(func() {
		for i, g := range groups {
			groups[i].home = p.holder(last[g.pieces[0].Blob.family()])
		}
	})
	return groups, nil
}

// appendGaps appends the parts of a piece that the locations, which are in order, do not cover.
func appendGaps(gaps []Piece, piece Piece, placed []location) []Piece {
	for _, l := range placed {
		if l.end <= piece.Offset || l.start() >= piece.end() {
			continue
		}
		if n := l.start() - piece.Offset; n > 0 {
			gap, _ := piece.split(n)
			gaps = append(gaps, gap)
		}
		_, piece = piece.split(min(piece.Length, l.end-piece.Offset))
	}
	if piece.Length > 0 {
		gaps = append(gaps, piece)
	}
	return gaps
}

func byFamily(pieces []Piece) []group {
	slices.SortFunc(pieces, func(a, b Piece) int {
		return cmp.Or(cmp.Compare(a.Owner.Bucket, b.Owner.Bucket), cmp.Compare(a.Owner.Key, b.Owner.Key),
			bytes.Compare(a.Blob[:len(Family{})], b.Blob[:len(Family{})]), cmp.Compare(a.Owner.Part, b.Owner.Part),
			bytes.Compare(a.Blob[:], b.Blob[:]), cmp.Compare(a.Offset, b.Offset))
	})
	var groups []group
	for start, i := 0, 1; i <= len(pieces); i++ {
		if i == len(pieces) || pieces[i].Blob.family() != pieces[start].Blob.family() {
			groups, start = append(groups, group{pieces: pieces[start:i]}), i
		}
	}
	return groups
}
