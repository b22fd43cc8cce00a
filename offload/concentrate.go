package offload

import (
	"context"
	"errors"
	"maps"

	"torpor/offload/rules"
	"torpor/pool"
)

// concentrateWhenUp moves data that is popular, but that the cache does not keep, during wakes that happen anyway.
func (j *Journal) concentrateWhenUp(ctx context.Context) {
	for wait := rules.UpkeepInterval; j.cfg.Concentrate && sleep(ctx, wait); {
		if wait = rules.UpkeepInterval; !j.pool.CanConcentrate() || !j.compacting.TryAcquire(1) {
			continue
		}
		moved, err := j.pool.Concentrate(pool.WithoutWakes(ctx), j.popularUncached())
		j.compacting.Release(1)
		if err != nil && ctx.Err() == nil && !errors.Is(err, pool.ErrAsleep) {
			j.cfg.Logger.Error("concentrating popular data failed", "reason", err)
		}
		if moved > 0 || err != nil {
			wait = rules.ConcentrationInterval
		}
	}
}

func (j *Journal) noteMiss(id pool.BlobID) { j.locked(func() { j.cache.missed.Note(id) }) }

// popularUncached returns the blobs that requests keep fetching from the cold disks.
func (j *Journal) popularUncached() []pool.Piece {
	var missed rules.Misses
	j.locked(func() { missed = maps.Clone(j.cache.missed) })
	return missed.Popular(func(id pool.BlobID) (size int64, cold bool) {
		size, _ = j.blobSize(id)
		return size, j.HotLength(pool.Piece{Blob: id, Length: size}) < size
	})
}
