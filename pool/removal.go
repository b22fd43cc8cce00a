package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/spindown"
)

// Remove moves a data disk's contents to the others, calls emptied, and takes the
// disk out of the pool. It may be missing. owed is the space that the journal needs.
// One Compact or Remove may run at a time.
func (p *Pool) Remove(ctx context.Context, path string, owed int64, takeLiveSet func() (LiveSet, error), emptied func() error) error {
	var m *member
	err := p.changeDisks(ctx, "disk remove", func(*session) (err error) {
		if m, err = p.removable(path); m != nil {
			err = p.setEmptying(m, true)
		}
		return err
	})
	if m == nil || err != nil {
		return err
	}
	// The live set comes after the disk has taken its last pack.
	liveSet, err := takeLiveSet()
	if err != nil {
		return err
	}
	defer liveSet.Contents.Close()
	why := background(spindown.CauseRebuild, "emptying "+path)
	if err := p.empty(ctx, m, liveSet, owed, why); errors.Is(err, ErrRefused) {
		return errors.Join(err, p.change(ctx, why, func(*session) error { return p.setEmptying(m, false) }))
	} else if err != nil {
		return err
	}
	return p.change(ctx, why, func(s *session) error { return s.dismiss(m, emptied) })
}

// removable returns the disk to remove, or neither it nor an error for a path that is only in the config.
func (p *Pool) removable(path string) (*member, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	m := p.memberAt(path)
	for _, s := range p.slots {
		if m == nil && s.path == path && s.member == nil {
			p.dropSlot(s)
			return nil, nil
		}
	}
	switch {
	case m == nil:
		return nil, Refuse("%s is not one of the pool's disks: \"torpor status\" lists them", path)
	case m.Role != disk.Data:
		return nil, Refuse("%s is a parity disk, and only data disks can be removed: \"torpor disk replace\" exchanges it", path)
	case len(filter(p.members(), func(o *member) bool { return o.Role == disk.Data && !o.Emptying && o != m })) == 0:
		return nil, Refuse("%s is the pool's last data disk: add another first", path)
	}
	return m, nil
}

func (p *Pool) setEmptying(m *member, emptying bool) error {
	var change catalogue.Change
	p.locked(func() {
		m.Emptying = emptying
		change = m.change(m.id)
	})
	return p.cfg.Log.Commit([]catalogue.Change{change})
}

func (p *Pool) empty(ctx context.Context, m *member, liveSet LiveSet, owed int64, why spindown.Reason) error {
	s, err := p.survey(ctx, why, liveSet)
	if err != nil {
		return err
	}
	victims, err := s.victims(func(v *victim) bool { return v.gear == m.Gear && v.shard == m.shard })
	if err != nil {
		return err
	}
	need := owed
	for _, v := range victims {
		need += v.pack.Size - v.waste
	}
	var free int64
	var path string
	p.locked(func() { free, path = p.free(), m.path() })
	if need > free {
		return Refuse("the other disks have room for %d MiB, and emptying %s takes %d MiB: delete objects and run \"torpor compact\", or add a disk",
			free>>20, path, need>>20+1)
	}
	advance, end := p.track(Job{Kind: "remove", Disk: path, Total: totalSize(victims)})
	defer end()
	return s.inBatches(victims, func(batch []*victim) error {
		mv := p.newMove(ctx, why, batch)
		// A few packs at a time, since their places in the stripes are not free until they are dropped.
		for some := range slices.Chunk(batch, 16) {
			var errs failures
			errs.add(p.place(ctx, mv.source, why, mv, func() ([]group, error) {
				var pieces []Piece
				for _, v := range some {
					pieces = append(pieces, mv.pieces(v)...)
				}
				return p.rehome(pieces, m)
			}))
			mv.dropEmpty(some, advance, &errs)
			if err := errors.Join(errs...); err != nil {
				return err
			}
		}
		return nil
	})
}

// rehome groups pieces that are leaving a disk, each family with the disk that the rest of it has gone to.
func (p *Pool) rehome(pieces []Piece, leaving *member) ([]group, error) {
	homes := map[Family]*member{}
	err := p.scanFamilies(pieces, func(l location) {
		p.locked(func() {
			if m := p.holder(l); m != leaving {
				homes[l.blob.family()] = m
			}
		})
	})
	groups := byFamily(pieces)
	for i, g := range groups {
		groups[i].home = homes[g.pieces[0].Blob.family()]
	}
	return groups, err
}

// findLeavers looks for the emptied disks that the config has let go, but the pool not yet.
func (p *Pool) findLeavers() {
	for _, m := range p.members() {
		if m.Emptying && m.slot == nil {
			seat(m, p.unlistedSlot(m.Path))
		}
	}
}

// dismiss commits that an empty disk has left, and clears it for other use.
func (s *session) dismiss(m *member, emptied func() error) error {
	p := s.p
	var files int
	p.locked(func() { files = p.gears[m.Gear-1].totals[m.shard].files })
	if files > 0 {
		return fmt.Errorf("%d packs are still on the disk: run the command again", files)
	}
	if err := emptied(); err != nil {
		return err
	}
	dir, absent := s.dir(m)
	p.locked(func() { p.published = false })
	if err := p.cfg.Log.Commit([]catalogue.Change{{Key: diskKey(m.id)}, markUnpublished()}); err != nil {
		return err
	}
	p.locked(func() { p.dropMember(m) })
	err := s.publish(false)
	for _, name := range []string{m.dir(), catalogue.Dir, shareFile, disk.LabelFile} {
		if cmp.Or(absent, err) == nil {
			_ = dir.RemoveAll(name) // What stays is a retired disk's, and is never used.
		}
	}
	p.locked(func() { p.dropSlot(m.slot) })
	return err
}
