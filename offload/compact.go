package offload

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"torpor/internal/catalogue"
	"torpor/pool"
	"torpor/spindown"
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

// census publishes the catalogue, and lists the blobs that it, the journal or a
// reader needs. No reclaim runs meanwhile, so no blob is between the first two.
func (j *Journal) census(ctx context.Context, why spindown.Reason) (pool.Census, error) {
	if err := j.reclaiming.Acquire(ctx, 1); err != nil {
		return pool.Census{}, err
	}
	if err := j.pool.Publish(ctx, why); err != nil {
		j.reclaiming.Release(1)
		return pool.Census{}, err
	}
	census := j.openCensus()
	j.reclaiming.Release(1)
	return j.readCensus(census)
}

func (j *Journal) openCensus() pool.Census {
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	census := pool.Census{Contents: j.chain.Open(j.mirror.dirs())}
	j.locked(func() {
		for id := range j.blobs {
			census.Live = append(census.Live, pool.Blob{ID: id})
		}
		for id := range j.holds {
			census.Live = append(census.Live, pool.Blob{ID: id})
		}
	})
	return census
}

// readCensus adds the catalogue's blobs.
func (j *Journal) readCensus(census pool.Census) (pool.Census, error) {
	for entry, err := range census.Contents.All(string(referencePrefix)) {
		var refs references
		if err == nil {
			err = catalogue.Unmarshal(entry.Value, &refs)
		}
		if err != nil {
			census.Contents.Close()
			return census, err
		}
		id, _ := blobOfKey(entry.Key)
		census.Live = append(census.Live, pool.Blob{ID: id, Size: refs.Size})
	}
	// Where a blob is listed twice, the catalogue's entry, which has its size, comes first and stays.
	slices.SortFunc(census.Live, func(a, b pool.Blob) int {
		if order := bytes.Compare(a.ID[:], b.ID[:]); order != 0 {
			return order
		}
		return int(min(1, b.Size) - min(1, a.Size))
	})
	census.Live = slices.CompactFunc(census.Live, func(a, b pool.Blob) bool { return a.ID == b.ID })
	return census, nil
}

// hasGarbage reports whether so much of the packs is dead that a compaction is worth its while.
func (j *Journal) hasGarbage() bool {
	const least = 16 << 20
	packed := j.pool.Packed()
	j.mu.Lock()
	defer j.mu.Unlock()
	return packed-max(0, j.stored-j.pending) > max(least, packed/5)
}
