package offload

import (
	"context"
	"errors"
	"slices"
	"time"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

// AddDisk grows the pool by a blank disk, and returns when it has its share.
// gear may be the one after the last, and does not count for a hot disk.
// An error that is pool.ErrRefused means that nothing has changed.
func (j *Journal) AddDisk(ctx context.Context, dir disk.FS, role disk.Role, gear int) error {
	if role == disk.Hot {
		return j.addHot(dir, false)
	}
	if err := j.pool.Add(ctx, dir, gear, role); err != nil {
		return err
	}
	return j.awaitRebuild(ctx, dir.Path())
}

// ReplaceDisk puts a blank disk in the place of the hot or cold one at old, and
// returns when it is rebuilt. Called again, it waits for the same rebuild.
func (j *Journal) ReplaceDisk(ctx context.Context, old string, dir disk.FS) error {
	if j.mirror.at(old) != nil || j.mirror.at(dir.Path()) != nil {
		return j.replaceHot(ctx, old, dir)
	}
	if err := j.pool.Replace(ctx, old, dir); err != nil {
		return err
	}
	return j.awaitRebuild(ctx, dir.Path())
}

// awaitRebuild judges by the disk's own state, since Mend also reports on others.
func (j *Journal) awaitRebuild(ctx context.Context, path string) error {
	err := j.pool.Mend(ctx)
	for _, d := range j.pool.Status().Disks {
		if d.Path == path && d.Health != pool.HealthOK {
			return errors.Join(errors.New(path+" is "+d.Health+": "+d.Problem), err)
		}
	}
	if err == nil && !j.pool.Published() { // An earlier attempt may have stopped short of that.
		if err = j.pool.Publish(ctx, reclaimReason("the catalogue")); errors.Is(err, pool.ErrStopped) {
			return nil // The gear is still being put together.
		}
	}
	if status := j.pool.Status(); errors.Is(err, pool.ErrUnreadable) && status.Health != pool.HealthOK {
		return err
	}
	return ctx.Err()
}

// RemoveDisk moves a data disk's contents to the others and takes it out of the
// pool, or drops a hot disk. Called again, it carries on.
func (j *Journal) RemoveDisk(ctx context.Context, path string) error {
	if h := j.mirror.at(path); h != nil {
		return j.removeHot(ctx, h)
	}
	if err := j.compacting.Acquire(ctx, 1); err != nil {
		return err
	}
	defer j.compacting.Release(1)
	var owed int64
	j.locked(func() { owed = j.owed() })
	return j.pool.Remove(ctx, path, owed, func() (pool.Census, error) { return j.census(ctx, reclaimReason("disk remove")) })
}

func (j *Journal) replaceHot(ctx context.Context, old string, dir disk.FS) error {
	leaving := j.mirror.at(old)
	if leaving != nil && old == dir.Path() {
		leaving = nil
	}
	// The new disk has the journal before the old one gives it up.
	err := j.addHot(dir, slices.Contains(j.mirror.current(), leaving))
	if err != nil || leaving == nil {
		return err
	}
	return j.removeHot(ctx, leaving)
}

// addHot labels a hot disk, unless it is ours already, and takes it in. With
// extra it becomes a copy even if there are enough.
func (j *Journal) addHot(dir disk.FS, extra bool) error {
	j.ejectAbsent()
	label, err := disk.ReadLabel(dir)
	if err != nil || label.Pool != j.id || label.Role != disk.Hot {
		if err := pool.CheckBlank(dir, journalDir); err != nil {
			return pool.Refuse("%w", err)
		}
		if err := disk.WriteLabel(dir, disk.Label{Pool: j.id, Disk: disk.NewID(), Role: disk.Hot}); err != nil {
			return err
		}
	}
	m := j.mirror
	h := m.at(dir.Path())
	m.mu.Lock()
	if h == nil {
		h = &hotDisk{dir: dir, problem: errStale}
		m.disks = append(slices.Clone(m.disks), h)
	}
	h.retry, h.failures = time.Time{}, 0
	m.mu.Unlock()
	err = j.admit(h, extra)
	j.measureRoom()
	return err
}

func (j *Journal) removeHot(ctx context.Context, h *hotDisk) error {
	// It may have the only intact copy of something.
	if err := errors.Join(j.scrubJournal(ctx, &ScrubReport{}), j.repairHotCatalogue()); err != nil {
		return pool.Refuse("the other hot disks cannot do without %s: %w", h.dir.Path(), err)
	}
	j.admitting.Lock()
	defer j.admitting.Unlock()
	m := j.mirror
	if copies := m.current(); len(copies) == 1 && copies[0] == h {
		return pool.Refuse("%s has the only copy of the journal: add another hot disk first, or use \"torpor disk replace\"", h.dir.Path())
	}
	if _, err := m.judge([]*hotDisk{h}, []error{errRemoved}); err != nil {
		return err
	}
	if err := errors.Join(m.declare(), j.mendIndex()); err != nil {
		return err
	}
	if h.verify() == nil {
		// Without its epoch it can never pass for current, even alone.
		for _, name := range []string{epochFile, journalDir, catalogue.Dir, catalogue.IndexDir, cache.Dir, disk.LabelFile} {
			_ = h.dir.RemoveAll(name)
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.disks = slices.DeleteFunc(slices.Clone(m.disks), func(o *hotDisk) bool { return o == h })
	h.unlock()
	return nil
}

func (j *Journal) repairHotCatalogue() error {
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	sources := j.mirror.dirs()
	return j.mirror.run(true, func(h *hotDisk) error {
		_, err := j.chain.Repair(h.dir, sources, true)
		return err
	})
}

var errRemoved = errors.New("it is being removed")
