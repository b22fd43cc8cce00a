package offload

import (
	"context"
	"errors"
	"slices"

	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/pool"
)

// AddDisk grows the pool by a blank disk, and returns when it has its share.
// gear may be the one after the last, and does not count for a hot disk.
// An error that is pool.ErrRefused means that nothing has changed.
func (j *Journal) AddDisk(ctx context.Context, dir disk.FS, role disk.Role, gear int) error {
	if role == disk.Hot {
		return j.addHotDisk(dir, false)
	}
	if err := j.pool.Add(ctx, dir, gear, role); err != nil {
		return err
	}
	return j.awaitRebuild(ctx, dir.Path())
}

// ReplaceDisk puts a blank disk in the place of the hot or cold one at old, and
// returns when it is rebuilt. Called again, it waits for the same rebuild.
func (j *Journal) ReplaceDisk(ctx context.Context, old string, dir disk.FS) error {
	if j.mirror.At(old) != nil || j.mirror.At(dir.Path()) != nil {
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
	return j.RemoveListedDisk(ctx, path, func() error { return nil })
}

// RemoveListedDisk is RemoveDisk for a disk that a config lists. It calls unlist once a data disk is
// empty, and before the pool forgets it: until then, Status shows that the removal is unfinished.
func (j *Journal) RemoveListedDisk(ctx context.Context, path string, unlist func() error) error {
	if h := j.mirror.At(path); h != nil {
		return j.journal.Copies.Remove(ctx, h)
	}
	if err := j.compactor.running.Acquire(ctx, 1); err != nil {
		return err
	}
	defer j.compactor.running.Release(1)
	return j.pool.Remove(ctx, path, j.ledger.State().Owed, func() (pool.LiveSet, error) { return j.reclaimer.liveSet(ctx, reclaimReason("disk remove")) }, unlist)
}

// CheckWoken checks cold disks that have just been woken, or all if none is named, so that Status tells of a dead one.
func (j *Journal) CheckWoken(ctx context.Context, paths ...string) { j.pool.CheckWoken(ctx, paths...) }

func (j *Journal) replaceHot(ctx context.Context, old string, dir disk.FS) error {
	leaving := j.mirror.At(old)
	if leaving != nil && old == dir.Path() {
		leaving = nil
	}
	// The new disk has the journal before the old one gives it up.
	err := j.addHotDisk(dir, slices.Contains(j.mirror.Current(), leaving))
	if err != nil || leaving == nil {
		return err
	}
	return j.journal.Copies.Remove(ctx, leaving)
}

func (j *Journal) addHotDisk(dir disk.FS, extra bool) error {
	defer j.reader.Cache.ShareRoom()
	return j.journal.Copies.Add(dir, extra)
}

// CheckHot ejects the hot disks that have gone, and takes back those that have returned. Run calls it every few seconds.
func (j *Journal) CheckHot() { j.journal.Copies.Check() }

func (j *Journal) watchHot(ctx context.Context) {
	check := func() {
		j.CheckHot()
		j.reader.Cache.ShareRoom()
	}
	check()
	for range clock.Every(ctx, checkInterval) {
		check()
	}
}

// Mend does now what Run does in the background when disks come back or files are found damaged.
func (j *Journal) Mend(ctx context.Context) error {
	j.CheckHot()
	if err := j.pool.Recheck(ctx, reclaimReason("looking for lost disks")); err != nil {
		return err
	}
	return j.pool.Mend(ctx)
}
