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

var errRemoved = errors.New("it is being removed")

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
		if err := errors.Join(checkBlankHot(dir), checkKeyFile(dir, j.KeyFingerprint())); err != nil {
			return pool.Refuse("%w", err)
		}
		if isPending(dir) {
			unseedHot(dir)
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
		for _, name := range []string{epochFile, journalDir, catalogue.Dir, catalogue.IndexDir, cache.Dir, masterKeyFile, disk.LabelFile} {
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
