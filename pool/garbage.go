package pool

import (
	"path"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// makeReady vets the disks of a swap. Leftovers go first, since they take its room.
func (s *session) makeReady(members []*member) error {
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

// garbage lists the files on a disk that no stripe names, and the catalogue files that were never finished.
func (s *session) garbage(m *member) ([]string, error) {
	var swept bool
	s.p.locked(func() { swept = m.swept })
	if swept {
		return m.obsolete, nil
	}
	names, _, err := listFiles(s.held[m].dir, m.dir())
	if err != nil {
		return nil, err
	}
	named := map[string]bool{}
	for _, st := range s.p.stripesOf(m) {
		named[st.fileName(m.shard)] = true
	}
	var garbage []string
	for _, name := range names {
		ours := slices.Contains([]string{packSuffix, paritySuffix, disk.TempSuffix}, path.Ext(name))
		if ours && !named[name] {
			garbage = append(garbage, name)
		}
	}
	names, err = s.held[m].dir.List(catalogue.Dir)
	for _, name := range names {
		if path.Ext(name) == disk.TempSuffix {
			garbage = append(garbage, catalogue.Dir+"/"+name)
		}
	}
	return garbage, err
}

// noteGarbage has the next publish visit a disk that has garbage. Under a power cap,
// a disk that nothing writes would otherwise keep what a crash left.
func (s *session) noteGarbage(m *member) error {
	garbage, err := s.garbage(m)
	s.p.locked(func() { m.touched = m.touched || len(garbage) > 0 })
	return err
}

func (s *session) discardGarbage(m *member) error {
	garbage, err := s.garbage(m)
	for ; err == nil && len(garbage) > 0; garbage = garbage[1:] {
		err = disk.Discard(s.held[m].dir, garbage[0])
	}
	return err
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
		err := s.discardGarbage(m)
		var space disk.Space
		if err == nil {
			space, err = s.held[m].dir.Space()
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
