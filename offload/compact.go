package offload

import (
	"context"
	"errors"
	"time"

	"torpor/offload/rules"
	"torpor/pool"
)

// How eagerly packs are rewritten: when the user asks, when the pool is full, when
// that was not enough, after a flush, and when the disks are up after a reclaim.
var (
	thorough   = pool.Compaction{Dead: 0, Short: 0.5}
	squeeze    = pool.Compaction{Dead: 0.02, Short: 0.9}
	lastResort = pool.Compaction{Dead: 0, Short: 0.9}
	afterFlush = pool.Compaction{Dead: 0.2}
	quiet      = pool.Compaction{Dead: 0.33, Short: 0.25, Quiet: true}
)

// Compact flushes the journal, and frees the space of all that is deleted. It returns the bytes freed on data disks.
func (j *Journal) Compact(ctx context.Context) (freed int64, err error) {
	if err := j.pool.Recheck(ctx, reclaimReason("compaction")); err != nil {
		return 0, err
	}
	return j.compact(ctx, thorough)
}

func (j *Journal) compact(ctx context.Context, c pool.Compaction) (freed int64, err error) {
	if err := j.compacting.Acquire(ctx, 1); err != nil {
		return 0, err
	}
	defer j.compacting.Release(1)
	// A deletion frees nothing until the cold catalogue has it. If the pool is too
	// full for that, the space of uploads that failed can still be had.
	var flushErr error
	if !c.Quiet {
		if flushErr = j.reclaim(ctx, "compaction"); flushErr != nil && !errors.Is(flushErr, pool.ErrFull) {
			return 0, flushErr
		}
	}
	freed, err = j.compactPacks(ctx, c)
	if flushErr != nil {
		err = errors.Join(err, j.reclaim(ctx, "compaction"))
	}
	return freed, err
}

// compactPacks is called with compacting held.
func (j *Journal) compactPacks(ctx context.Context, c pool.Compaction) (freed int64, err error) {
	deadBefore := j.dead()
	census, err := j.census(ctx, reclaimReason("compaction"))
	if err != nil {
		return 0, err
	}
	defer census.Contents.Close()
	before := j.pool.Packed()
	err = j.pool.Compact(ctx, census, c)
	freed = max(0, before-j.pool.Packed())
	left := min(j.dead(), max(0, deadBefore-freed)) // What died meanwhile has not been looked at.
	j.locked(func() {
		if err == nil && !c.Quiet || left < j.deadLeft {
			j.deadLeft = left
		}
	})
	return freed, err
}

// compactAfterFlush frees what has died since the last compaction, if that is worth a wake.
func (j *Journal) compactAfterFlush(ctx context.Context) {
	// A job that is running may take days. Then the work is left to follow it.
	const patience = time.Minute
	worthwhile := func() bool {
		died := j.dead()
		j.locked(func() { died -= j.deadLeft })
		return died >= j.leastGarbage()
	}
	if !worthwhile() {
		return
	}
	waiting, stop := context.WithTimeout(ctx, patience)
	defer stop()
	if j.compacting.Acquire(waiting, 1) != nil {
		notify(j.tidyWanted)
		return
	}
	defer j.compacting.Release(1)
	if !worthwhile() {
		return
	}
	// The flush has kept its promise, whatever becomes of this.
	if _, err := j.compactPacks(ctx, afterFlush); err != nil && ctx.Err() == nil {
		j.cfg.Logger.Error("a compaction failed", "reason", err)
	}
}

// hasGarbage reports whether so much of the packs is dead that a compaction is worth its while.
func (j *Journal) hasGarbage() bool {
	return rules.HasGarbage(j.dead(), j.pool.Packed(), j.leastGarbage())
}

func (j *Journal) leastGarbage() int64 {
	free, _ := j.pool.Free()
	return rules.LeastGarbage(j.pool.Packed() + free)
}

// dead is the bytes in the packs that belong to no live blob, and to no upload in progress.
func (j *Journal) dead() int64 {
	packed := j.pool.BlobBytes()
	j.mu.Lock()
	defer j.mu.Unlock()
	live := j.stored - j.pending
	for id := range j.holds {
		if b := j.blobs[id]; b != nil && !b.live {
			live += b.size
		}
	}
	if before := j.beforeBatch; before != nil {
		return max(before.dead, min(packed, before.packed)-live)
	}
	return max(0, packed-live)
}
