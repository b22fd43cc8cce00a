package pool

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"torpor/internal/catalogue"
	"torpor/spindown"
)

// rebuild writes the files that a disk lacks. Each appears whole or not at all,
// so the disk itself is the record of how far an interrupted rebuild got.
func (p *Pool) rebuild(ctx context.Context, m *member) error {
	var job Job
	p.locked(func() { job = Job{Kind: "rebuild", Disk: m.path()} })
	why := background(spindown.CauseRebuild, job.Disk)
	var todo []*stripe
	err := p.change(ctx, why, func(s *session) (err error) {
		todo, job.Total, job.Done, err = s.lacking(m)
		return err
	})
	if err != nil {
		return err
	}
	advance, end := p.track(job)
	defer end()
	var lost failures
	for _, st := range todo {
		err := p.change(ctx, why, func(s *session) error { return s.repair(shardRef{m.Gear, st.number, m.shard}, false) })
		if err != nil && !errors.Is(err, ErrUnreadable) {
			return err
		}
		lost.add(err)
		advance(st.size(m.shard))
	}
	if err := p.change(ctx, why, func(s *session) error { return s.finishRebuild(m, len(lost) == 0) }); err != nil {
		return err
	}
	if len(lost) > 0 {
		return fmt.Errorf("part of %s cannot be rebuilt; \"torpor scrub\" names the objects: %w", job.Disk, errors.Join(lost...))
	}
	return nil
}

// lacking lists the stripes whose file a disk does not have, and sums what it should have and has.
func (s *session) lacking(m *member) (todo []*stripe, total, done int64, err error) {
	var rebuilding bool
	s.p.locked(func() { rebuilding = m.Rebuilding })
	var names []string
	if rebuilding {
		if err := s.vet([]*member{m}); err != nil {
			return nil, 0, 0, err
		}
		dir := s.held[m].dir
		var dirs []string
		names, dirs, err = listFiles(dir, m.dir())
		// A killed rebuild may have renamed a file without syncing its directory.
		for ; err == nil && len(dirs) > 0; dirs = dirs[1:] {
			err = dir.SyncDir(dirs[0])
		}
		if err != nil {
			return nil, 0, 0, s.writeFailed(m, err)
		}
	}
	var damaged map[shardRef]bool
	s.p.locked(func() { damaged = maps.Clone(s.p.damaged) })
	for _, st := range s.p.stripesOf(m) {
		_, present := slices.BinarySearch(names, st.fileName(m.shard))
		hope, known := damaged[shardRef{m.Gear, st.number, m.shard}]
		total += st.size(m.shard)
		if st.size(m.shard) > 0 && (!st.has(m.shard) || rebuilding && !present) && (hope || !known || rebuilding) {
			todo = append(todo, st)
		} else {
			done += st.size(m.shard)
		}
	}
	return todo, total, done, nil
}

// finishRebuild makes a replacement an ordinary disk. One that lacks files waits
// for the gear's missing disks, which may have what it takes.
func (s *session) finishRebuild(m *member, whole bool) error {
	p := s.p
	var finished bool
	var record diskRecord
	p.locked(func() {
		g := p.gears[m.Gear-1]
		finished = m.Rebuilding && g.member(m.shard) == m && m.writable() && (whole || all(g.members, (*member).readable))
		record = m.diskRecord
	})
	if !finished {
		return nil
	}
	record.Rebuilding, record.Donor, record.DonorPath = false, 0, ""
	if err := p.cfg.Log.Commit([]catalogue.Change{record.change(m.id)}); err != nil {
		return err
	}
	p.locked(func() {
		if m.donor != nil {
			p.dropSlot(m.donor.slot)
		}
		m.Rebuilding, m.Donor, m.DonorPath, m.donor, m.touched = false, 0, "", nil, true
		p.cfg.Logger.Info("a cold disk is rebuilt", "disk", m.path())
	})
	return nil
}

// bestDonor is the disk from which old's successor at path can copy its files,
// which is safer and quieter than using parity. It may be nil.
func bestDonor(old *member, path string) *member {
	for _, m := range []*member{old.donor, old} {
		if m.readable() && m.path() != path {
			return m
		}
	}
	return nil
}

// findDonors gives the rebuilds that a restart interrupted their donors back.
// The config does not list those any more.
func (p *Pool) findDonors() {
	for _, m := range p.members() {
		if m.Donor == 0 {
			continue
		}
		if at := p.unlistedSlot(m.DonorPath); at != nil {
			m.donor = newMember(m.Donor, m.diskRecord)
			seat(m.donor, at)
		}
	}
}

// unlistedSlot adds a slot for a path that the config lacks, or returns nil.
func (p *Pool) unlistedSlot(path string) *slot {
	listed := slices.ContainsFunc(p.slots, func(s *slot) bool { return s.path == path })
	if listed || p.cfg.OpenDisk == nil || p.cfg.Gate.Add(p.cfg.OpenDisk(path)) != nil {
		return nil
	}
	p.slots = append(p.slots, &slot{path: path})
	return p.slots[len(p.slots)-1]
}
