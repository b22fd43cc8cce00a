package offload

import (
	"context"
	"errors"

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
	return j.RemoveListedDisk(ctx, path, func() error { return nil })
}

// RemoveListedDisk is RemoveDisk for a disk that a config lists. It calls unlist once a data disk is
// empty, and before the pool forgets it: until then, Status shows that the removal is unfinished.
func (j *Journal) RemoveListedDisk(ctx context.Context, path string, unlist func() error) error {
	if h := j.mirror.at(path); h != nil {
		return j.removeHot(ctx, h)
	}
	if err := j.compacting.Acquire(ctx, 1); err != nil {
		return err
	}
	defer j.compacting.Release(1)
	var owed int64
	j.locked(func() { owed = j.owed() })
	return j.pool.Remove(ctx, path, owed, func() (pool.Census, error) { return j.census(ctx, reclaimReason("disk remove")) }, unlist)
}

// CheckWoken checks cold disks that have just been woken, or all if none is named, so that Status tells of a dead one.
func (j *Journal) CheckWoken(ctx context.Context, paths ...string) { j.pool.CheckWoken(ctx, paths...) }
