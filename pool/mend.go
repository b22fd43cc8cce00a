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

// maxDamaged bounds the files that wait for repair. Others are found again later.
const maxDamaged = 4096

// noteDamage has a file repaired, unless it was unreadable because a swap had replaced it.
func (p *Pool) noteDamage(ref shardRef, file disk.ID, reason error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	g := p.gears[ref.gear-1]
	st, m := g.stripe(ref.stripe), g.member(ref.shard)
	if _, known := p.damaged[ref]; known || st == nil || m == nil || st.fileID(ref.shard) != file || m.Rebuilding || len(p.damaged) >= maxDamaged {
		return
	}
	p.cfg.Logger.Error("a file is damaged, and will be repaired from parity", "disk", m.path(), "reason", reason)
	p.damaged[ref] = true
	p.alert()
}

// renewHope has what could not be read tried again, since a disk is back.
func (p *Pool) renewHope() {
	for ref := range p.damaged {
		p.damaged[ref] = true
	}
	for _, g := range p.gears {
		clear(g.shunned)
	}
	p.alert()
}

// Mend repairs the files that reads found damaged, rebuilds replaced disks, and
// encodes the parity that is owed to disks that are back. With none of these to
// do, it touches no disk.
func (p *Pool) Mend(ctx context.Context) error {
	if err := p.mending.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.mending.Release(1)
	var refs []shardRef
	var behind []*member
	p.locked(func() {
		refs = filter(slices.Collect(maps.Keys(p.damaged)), func(ref shardRef) bool {
			m := p.gears[ref.gear-1].member(ref.shard)
			return p.damaged[ref] && (m == nil || m.writable())
		})
		behind = filter(p.members(), func(m *member) bool { return m.writable() && (m.Rebuilding || p.gears[m.Gear-1].owed(m) > 0) })
	})
	slices.SortFunc(refs, func(a, b shardRef) int { return cmp.Or(cmp.Compare(a.stripe, b.stripe), cmp.Compare(a.shard, b.shard)) })
	var errs failures
	for _, ref := range refs {
		errs.add(p.change(ctx, background(spindown.CauseRebuild, "repairing a damaged file"), func(s *session) error { return s.repair(ref, false) }))
	}
	for _, m := range behind {
		errs.add(p.rebuild(ctx, m))
	}
	errs.add(p.publishTouched(ctx, spindown.CauseRebuild))
	return cmp.Or(ctx.Err(), errors.Join(errs...))
}

func background(cause spindown.Cause, detail string) spindown.Reason {
	return spindown.Reason{Cause: cause, Detail: detail, Priority: spindown.Background}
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
		// A killed rebuild may have renamed a file without syncing its directory.
		if names, err = dir.List(m.dir()); errors.Join(err, dir.SyncDir(m.dir())) != nil {
			return nil, 0, 0, s.writeFailed(m, cmp.Or(err, errors.New("its directory cannot be synced")))
		}
	}
	s.p.mu.Lock()
	defer s.p.mu.Unlock()
	for _, st := range s.p.gears[m.Gear-1].stripes {
		_, present := slices.BinarySearch(names, st.fileName(m.shard)[len(m.dir())+1:])
		hope, known := s.p.damaged[shardRef{m.Gear, st.number, m.shard}]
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
