package offload

import (
	"context"
	"errors"

	"torpor/pool"
)

// How eagerly packs are rewritten: when the user asks, when the pool is full, and
// when the disks are up after a reclaim.
var (
	thorough = pool.Compaction{Dead: 0, Short: 0.5}
	squeeze  = pool.Compaction{Dead: 0.02, Short: 0.9}
	quiet    = pool.Compaction{Dead: 0.33, Short: 0.25, Quiet: true}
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
	census, err := j.census(ctx, reclaimReason("compaction"))
	if err != nil {
		return 0, err
	}
	defer census.Contents.Close()
	before := j.pool.Packed()
	err = j.pool.Compact(ctx, census, c)
	freed = max(0, before-j.pool.Packed())
	if flushErr != nil && err == nil {
		err = j.reclaim(ctx, "compaction")
	}
	return freed, err
}

// hasGarbage reports whether so much of the packs is dead that a compaction is worth its while.
func (j *Journal) hasGarbage() bool {
	const least = 16 << 20
	packed := j.pool.Packed()
	j.mu.Lock()
	defer j.mu.Unlock()
	return packed-max(0, j.stored-j.pending) > max(least, packed/5)
}
