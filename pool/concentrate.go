package pool

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"torpor/internal/disk"
	"torpor/spindown"
)

// Concentrate moves popular blobs, best first, to the first data disk in the
// fixed order that has room, so that their reads come to wake one disk. It uses
// only disks that spin already, and returns the bytes moved. The space that they
// leave is compaction's. It may not run beside Compact or Remove.
func (p *Pool) Concentrate(ctx context.Context, popular []Piece) (moved int64, err error) {
	target, room := p.concentrationTarget()
	if target == nil {
		return 0, nil
	}
	families := map[Family][]location{}
	if err := p.scanFamilies(popular, func(l location) { families[l.blob.family()] = append(families[l.blob.family()], l) }); err != nil {
		return 0, err
	}
	var victims []*victim
	byPack := map[disk.ID]*victim{}
	p.locked(func() {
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
					victims = append(victims, byPack[l.Pack])
				}
				byPack[l.Pack].held = append(byPack[l.Pack].held, l)
			}
		}
	})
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
// tenths full, and what it may take: nothing, unless it can be written without a wake.
func ConcentrationTarget(targets []*Target) (index int, room int64) {
	i := slices.IndexFunc(targets, func(t *Target) bool { return t.Free > t.Room/10 })
	if i < 0 || !targets[i].Whole || !targets[i].ParityUp || !targets[i].Spinning {
		return i, 0
	}
	return i, targets[i].Free - targets[i].Room/10
}

func (p *Pool) concentrationTarget() (*member, int64) {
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

// CanConcentrate reports whether Concentrate has a disk to move to and one to move from.
func (p *Pool) CanConcentrate() (can bool) {
	if target, _ := p.concentrationTarget(); target != nil {
		p.locked(func() { can = slices.ContainsFunc(p.members(), func(m *member) bool { return p.movable(m, target) }) })
	}
	return can
}

// movable reports whether a disk spins, and comes after target in the fixed order.
func (p *Pool) movable(from, target *member) bool {
	return p.spinning(from) && from.Role == disk.Data && cmp.Or(cmp.Compare(from.Gear, target.Gear), cmp.Compare(from.shard, target.shard)) > 0
}
