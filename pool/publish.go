package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"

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

// Published reports whether m+1 cold disks have the newest layout.
func (p *Pool) Published() (published bool) {
	p.locked(func() { published = p.published })
	return published
}

// publish writes the catalogue and only then deletes what it no longer names,
// so that the cold disks alone are consistent at every moment.
func (s *session) publish(widely bool) error {
	p := s.p
	var chain catalogue.Chain
	var sources []disk.FS
	var done []*member
	// Each pass that fails takes a disk out of service, so the loop ends.
	for {
		holders, enough, err := p.holders(widely)
		if err != nil {
			return err
		}
		todo := filter(holders, func(m *member) bool { return !slices.Contains(done, m) })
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
		errs := disk.Each(s.serial(), todo, func(m *member) error { return chain.CopyTo(s.held[m].dir, sources) })
		for i, err := range errs {
			switch {
			case err == nil:
				done = append(done, todo[i])
			case errors.As(err, new(catalogue.SourceError)), !isDiskError(s.writeFailed(todo[i], err)):
				return err
			}
		}
	}
}

// holders picks the disks that get the catalogue, and says whether they are enough.
func (p *Pool) holders(widely bool) (holders []*member, enough bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fenced != nil {
		return nil, false, p.fenced
	}
	cheap := func(m *member) bool { return m.touched || p.spinning(m) }
	var quorum []*member
	var shortfall, wakes int
	for _, g := range filter(p.gears, (*gear).usable) {
		// Parity disks come first: nearly every change writes them, so they are the ones to ask who is ahead.
		disks := filter(g.members, (*member).writable)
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
	if shortfall > 0 { // Mend makes up for it when a disk is back.
		for _, m := range p.gears[quorum[0].Gear-1].members {
			m.touched = true
		}
	}
	return filter(p.members(), func(m *member) bool {
		return m.writable() && (m.touched || widely && p.spinning(m) || slices.Contains(quorum, m))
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

// prepare readies disks for a swap. Leftovers go first, since they take its room.
func (s *session) prepare(members []*member) error {
	if err := s.vet(members); err != nil {
		return err
	}
	var littered bool
	for _, m := range members {
		garbage, err := s.garbage(m)
		if err != nil {
			return s.writeFailed(m, err)
		}
		s.p.locked(func() {
			littered = littered || len(garbage) > 0 && !s.p.canKeepObsolete(m)
			m.swept = m.swept || len(garbage) == 0
			m.touched = m.touched || len(garbage) > 0
		})
	}
	if littered {
		return s.publish(false)
	}
	return nil
}

// canKeepObsolete reports whether a disk has so much room that its old parity can wait
// for the end of a reclaim. A catalogue after each swap would cost more seeks than the swap.
func (p *Pool) canKeepObsolete(m *member) bool {
	const most = 4
	return m.swept && m.shard.isParity() && len(m.obsolete) <= most && p.budget(p.gears[m.Gear-1], admissionReserve+2*most).parity() > 0
}

// garbage lists the files on a disk that no stripe names.
func (s *session) garbage(m *member) ([]string, error) {
	var swept bool
	s.p.locked(func() { swept = m.swept })
	if swept {
		return m.obsolete, nil
	}
	names, err := s.held[m].dir.List(m.dir())
	if err != nil {
		return nil, err
	}
	named := map[string]bool{}
	s.p.locked(func() {
		for _, st := range s.p.gears[m.Gear-1].stripes {
			named[st.fileName(m.shard)] = true
		}
	})
	var garbage []string
	for _, name := range names {
		ours := slices.Contains([]string{".pack", ".parity", disk.TempSuffix}, path.Ext(name))
		if name = m.dir() + "/" + name; ours && !named[name] {
			garbage = append(garbage, name)
		}
	}
	return garbage, nil
}

// tidy deletes the garbage on disks that have just got the catalogue, and measures their space.
func (s *session) tidy(members []*member, chain catalogue.Chain, enough bool) error {
	p := s.p
	var changes []catalogue.Change
	if !enough {
		changes = append(changes, markUnpublished())
	} else if !p.Published() {
		changes = append(changes, catalogue.Change{Key: []byte(unpublishedKey)})
	}
	for _, m := range members {
		dir := s.held[m].dir
		garbage, err := s.garbage(m)
		for ; err == nil && len(garbage) > 0; garbage = garbage[1:] {
			err = disk.Discard(dir, garbage[0])
		}
		var space disk.Space
		if err == nil {
			space, err = dir.Space()
		}
		if err != nil {
			_ = s.writeFailed(m, err) // The catalogue is published all the same.
			continue
		}
		p.locked(func() {
			m.touched, m.swept, m.obsolete = false, true, nil
			// A disk that is being rebuilt does not have the files yet that it is charged for.
			if !m.Rebuilding && p.measure(m, space, p.gears[m.Gear-1].totals[m.shard].used+chain.Size()) {
				changes = append(changes, m.change(m.id))
			}
		})
	}
	err := p.cfg.Log.Commit(changes)
	p.locked(func() { p.published = enough && err == nil })
	return err
}

// commitStripe replaces a stripe's record, once its new files are durable.
func (s *session) commitStripe(old, next *stripe, changes []catalogue.Change) error {
	err := s.p.cfg.Log.Commit(append(changes, next.change(), markUnpublished()))
	s.p.mu.Lock()
	defer s.p.mu.Unlock()
	s.p.published = false
	g := s.p.gearOf(next)
	for _, m := range g.members {
		switch {
		case old.fileID(m.shard) == next.fileID(m.shard):
		case err != nil:
			m.swept = false // The commit may yet prove durable, so its files stay for now.
		default:
			delete(s.p.damaged, shardRef{next.Gear, next.number, m.shard})
			if m.touched = true; old.has(m.shard) {
				m.obsolete = append(m.obsolete, old.fileName(m.shard))
			}
		}
	}
	if err == nil {
		g.put(next)
	}
	return err
}

// publishObsolete has the files that a swap replaced deleted at once, since a disk has room for only one swap.
func (s *session) publishObsolete() error {
	var obsolete bool
	s.p.locked(func() {
		obsolete = slices.ContainsFunc(s.p.members(), func(m *member) bool { return m.writable() && len(m.obsolete) > 0 })
	})
	if !obsolete {
		return nil
	}
	return s.publish(false)
}
