package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/spindown"
)

// Publish brings the cold catalogue up to date: on each disk that was written
// or that spins anyway, and on at least m+1 of one gear.
func (p *Pool) Publish(ctx context.Context, why spindown.Reason) error {
	return p.change(ctx, why, func(s *session) error { return s.publish(true) })
}

// unpublishedKey exists from a change of layout until m+1 cold disks have it, so
// that a start knows that without waking them.
const unpublishedKey = "u"

func markUnpublished() catalogue.Change {
	return catalogue.Change{Key: []byte(unpublishedKey), Value: catalogue.Marshal(true)}
}

// Published reports whether m+1 cold disks have the newest layout, and the secrets are in order on all that are there.
func (p *Pool) Published() (published bool) {
	p.locked(func() { published = p.published })
	return published && len(p.dueArrears().members()) == 0
}

// publishCatalogue writes the catalogue and only then deletes what it no longer names,
// so that the cold disks alone are consistent at every moment.
func (s *session) publishCatalogue(widely bool) error {
	p := s.p
	var chain catalogue.Chain
	var sources []disk.FS
	// full disks have no room for the catalogue beside their garbage. Their turn comes once the others have it.
	var done, full, cleared []*member
	// Each pass that fails takes a disk out of service or clears one, so the loop ends.
	for {
		holders, enough, err := p.holders(widely, full)
		if err != nil {
			return err
		}
		todo := filter(holders, func(m *member) bool { return !slices.Contains(done, m) })
		if len(todo) == 0 && len(full) > 0 {
			// Parity goes first: without it, the packs that an older catalogue names can still be read.
			slices.SortStableFunc(full, func(a, b *member) int { return before(a.shard.isParity(), b.shard.isParity()) })
			m := full[0]
			todo, full, cleared = []*member{m}, full[1:], append(cleared, m)
			if m.shard.isParity() || len(done) > 0 {
				_ = s.discardGarbage(m) // If the catalogue still does not fit, that is the disk's fault.
			}
		}
		if len(todo) == 0 {
			return s.tidy(holders, chain, enough)
		}
		if err := s.vet(todo); isDiskError(err) {
			continue
		} else if err != nil {
			return err
		}
		if chain == nil {
			if chain, sources, err = p.cfg.Log.Checkpoint(); err != nil {
				return err
			}
		}
		errs := disk.Each(s.serial(), todo, func(m *member) error {
			if !slices.Contains(cleared, m) && s.lacksRoom(m, chain) {
				return syscall.ENOSPC
			}
			return s.giveCatalogue(m, chain, sources)
		})
		for i, err := range errs {
			switch {
			case err == nil:
				done = append(done, todo[i])
			case errors.Is(err, syscall.ENOSPC) && !slices.Contains(cleared, todo[i]):
				full = append(full, todo[i])
			case errors.As(err, new(catalogue.SourceError)), !isDiskError(s.writeFailed(todo[i], err)):
				return err
			}
		}
	}
}

// lacksRoom reports whether the catalogue would fill a disk, as a new snapshot may in the middle of a swap.
// If that cannot be told, the write finds out.
func (s *session) lacksRoom(m *member, chain catalogue.Chain) bool {
	dir := s.held[m].dir
	sizes, err := chain.MissingSizes(dir)
	if err != nil || len(sizes) == 0 {
		return false
	}
	space, err := dir.Space()
	for _, size := range sizes {
		space.Free -= footprint(size)
	}
	return err == nil && space.Free < 0
}

// holders picks the disks that get the catalogue, leaving out the full ones, and says whether they are enough.
func (p *Pool) holders(widely bool, full []*member) (holders []*member, enough bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fenced != nil {
		return nil, false, p.fenced
	}
	cheap := func(m *member) bool { return m.touched || p.spinning(m) }
	able := func(m *member) bool { return m.writable() && !slices.Contains(full, m) }
	var quorum []*member
	var shortfall, wakes int
	for _, g := range filter(p.gears, (*gear).usable) {
		// Parity disks come first: nearly every change writes them, so they are the ones to ask who is ahead.
		disks := filter(g.members, able)
		slices.SortStableFunc(disks, func(a, b *member) int {
			return cmp.Or(before(a.touched, b.touched), before(cheap(a), cheap(b)), before(a.shard.isParity(), b.shard.isParity()))
		})
		want := len(g.withRole(disk.Parity)) + 1
		disks = disks[:min(want, len(disks))]
		short, asleep := want-len(disks), len(disks)-len(filter(disks, cheap))
		if len(disks) > 0 && (quorum == nil || cmp.Or(cmp.Compare(short, shortfall), cmp.Compare(asleep, wakes)) < 0) {
			quorum, shortfall, wakes = disks, short, asleep
		}
	}
	if quorum == nil {
		return nil, false, p.stopped()
	}
	if shortfall > 0 && len(full) == 0 { // Mend makes up for it when a disk is back.
		for _, m := range p.gears[quorum[0].Gear-1].members {
			m.touched = true
		}
	}
	return filter(p.members(), func(m *member) bool {
		return able(m) && (m.touched || widely && p.spinning(m) || slices.Contains(quorum, m))
	}), shortfall == 0, nil
}

// vet wakes disks that are about to be written, and stops all writing if one has
// a catalogue that the hot disks never had: they have been rolled back, and
// would take newer files for garbage.
func (s *session) vet(members []*member) error {
	p := s.p
	s.wake(members...)
	for _, m := range members {
		dir, err := s.dir(m)
		if err != nil {
			return s.unavailable(m, err)
		}
		if m.vetted {
			continue
		}
		names, err := catalogue.Names(dir)
		if err != nil {
			return s.writeFailed(m, err)
		}
		if head := p.cfg.Head; len(names) > 0 && names[0].Last >= head.Last && names[0].ID != head.ID {
			err := fmt.Errorf("%w: %s has a newer catalogue (generation %d) than the hot disks (%d), so they are out of date; "+
				"mount the hot disk that was last in use, or run \"torpor recover\" with empty ones", ErrStopped, dir.Path(), names[0].Last, head.Last)
			p.locked(func() { p.fenced = err })
			return err
		}
		m.vetted = true
	}
	return nil
}

// unavailable makes sure that a disk which this session has lost is not picked again.
func (s *session) unavailable(m *member, err error) error {
	s.p.locked(func() {
		if isDiskError(err) && m.writable() {
			m.fault = err
		}
	})
	return err
}

func (p *Pool) publishTouched(ctx context.Context, cause spindown.Cause) error {
	var touched bool
	p.locked(func() {
		touched = slices.ContainsFunc(p.members(), func(m *member) bool { return m.touched && m.writable() })
	})
	if !touched {
		return nil
	}
	return p.Publish(ctx, background(cause, "the catalogue"))
}
