package pool

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"torpor/internal/disk"
	"torpor/spindown"
)

// MaxConcentration bounds what one wake moves.
const MaxConcentration = 1 << 30

// Concentrate moves blobs, best first, to the first data disk in the fixed order
// that has room, so that their reads come to wake one disk. It moves nothing if
// that takes more than some wakes, or if the power policy refuses one. It returns
// the bytes that it set out to move. The space that they leave is compaction's.
// It may not run beside Compact or Remove.
func (p *Pool) Concentrate(ctx context.Context, popular []Piece, wakes int) (moved int64, err error) {
	target, room := p.concentrationTarget()
	if room = min(room, MaxConcentration); room == 0 || len(popular) == 0 {
		return 0, nil
	}
	families := map[Family][]location{}
	if err := p.scanFamilies(popular, func(l location) { families[l.blob.family()] = append(families[l.blob.family()], l) }); err != nil {
		return 0, err
	}
	var victims []*victim
	var paths []string
	byPack := map[disk.ID]*victim{}
	p.locked(func() {
		needed := append([]*member{target}, p.gears[target.Gear-1].withRole(disk.Parity)...)
		for _, piece := range popular {
			// A family moves whole, or its object would come to lie on two disks.
			locations := families[piece.Blob.family()]
			delete(families, piece.Blob.family())
			var size int64
			for _, l := range locations {
				size += l.Length
			}
			if moved+size > room || !all(locations, func(l location) bool { return p.movable(p.holder(l), target) }) {
				continue
			}
			moved += size
			for _, l := range locations {
				if m := p.holder(l); byPack[l.Pack] == nil {
					byPack[l.Pack] = &victim{shardRef: shardRef{m.Gear, l.Stripe, m.shard}, pack: p.gears[m.Gear-1].stripe(l.Stripe).pack(m.shard)}
					if victims = append(victims, byPack[l.Pack]); !slices.Contains(needed, m) {
						needed = append(needed, m)
					}
				}
				byPack[l.Pack].held = append(byPack[l.Pack].held, l)
			}
		}
		for _, m := range needed {
			if paths = append(paths, m.path()); !p.spinning(m) {
				wakes--
			}
		}
	})
	if moved == 0 || wakes < 0 || !p.cfg.Gate.MayChoose(paths...) {
		return 0, nil
	}
	why := background(spindown.CauseReclaim, "concentrating popular data")
	mv := p.newMove(ctx, why, victims)
	err = p.place(ctx, mv.source, why, mv, func() ([]group, error) {
		var pieces []Piece
		for _, v := range victims {
			pieces = append(pieces, mv.pieces(v)...)
		}
		groups := byFamily(pieces)
		for i := range groups {
			groups[i].home = target
		}
		return groups, nil
	})
	return moved, errors.Join(err, p.publishTouched(ctx, spindown.CauseReclaim))
}

// ConcentrationTarget returns the index of the first target that is under nine
// tenths full, and what it may take: nothing, while its gear lacks a disk.
func ConcentrationTarget(targets []*Target) (index int, room int64) {
	i := slices.IndexFunc(targets, func(t *Target) bool { return t.Free > t.Room/10 })
	if i < 0 || !targets[i].Whole {
		return i, 0
	}
	return i, targets[i].Free - targets[i].Room/10
}

func (p *Pool) concentrationTarget() (*member, int64) {
	if p.capped() {
		return nil, 0 // The power is for requests and reclaim.
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	var targets []*Target
	for _, g := range p.gears {
		targets = append(targets, p.describeTargets(p.budget(g, admissionReserve))...)
	}
	if i, room := ConcentrationTarget(targets); room > 0 {
		return targets[i].member, room
	}
	return nil, 0
}

// ConcentrationRoom returns what Concentrate's target may take, and the paths of the disks that it may take from.
func (p *Pool) ConcentrationRoom() (room int64, sources []string) {
	target, room := p.concentrationTarget()
	p.locked(func() {
		for _, m := range p.members() {
			if target != nil && p.movable(m, target) {
				sources = append(sources, m.path())
			}
		}
	})
	return room, sources
}

// movable reports whether a disk can be read, and comes after target in the fixed order.
func (p *Pool) movable(from, target *member) bool {
	return from != nil && from.readable() && !from.Rebuilding && from.Role == disk.Data && cmp.Or(cmp.Compare(from.Gear, target.Gear), cmp.Compare(from.shard, target.shard)) > 0
}
