package offload

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"torpor/pool"
)

const (
	// maxConcentration bounds what one wake moves, to some seconds of spinning.
	maxConcentration = 1 << 30
	// concentrationInterval keeps the moving from being what keeps the disks up.
	concentrationInterval = time.Hour
	// maxMissed bounds cacheState.missed, and popularMisses is how many requests make a blob popular.
	maxMissed     = 4096
	popularMisses = 3
)

// concentrateWhenUp moves data that is popular, but that the cache does not keep, during wakes that happen anyway.
func (j *Journal) concentrateWhenUp(ctx context.Context) {
	for wait := upkeepInterval; j.cfg.Concentrate && sleep(ctx, wait); {
		if wait = upkeepInterval; !j.pool.CanConcentrate() || !j.compacting.TryAcquire(1) {
			continue
		}
		moved, err := j.pool.Concentrate(pool.WithoutWakes(ctx), j.popularUncached(maxConcentration))
		j.compacting.Release(1)
		if err != nil && ctx.Err() == nil && !errors.Is(err, pool.ErrAsleep) {
			j.cfg.Logger.Error("concentrating popular data failed", "reason", err)
		}
		if moved > 0 || err != nil {
			wait = concentrationInterval
		}
	}
}

// noteMiss halves every count when there are too many, so that the rare ones go.
func (j *Journal) noteMiss(id pool.BlobID) {
	j.mu.Lock()
	defer j.mu.Unlock()
	missed := j.cache.missed
	for len(missed) >= maxMissed {
		for other, n := range missed {
			if missed[other] = n / 2; n < 2 {
				delete(missed, other)
			}
		}
	}
	missed[id]++
}

// popularUncached returns whole blobs, of at most limit bytes together, that
// requests keep fetching from the cold disks. The most often fetched is first.
func (j *Journal) popularUncached(limit int64) (pieces []pool.Piece) {
	var missed map[pool.BlobID]int
	j.locked(func() { missed = maps.Clone(j.cache.missed) })
	maps.DeleteFunc(missed, func(_ pool.BlobID, n int) bool { return n < popularMisses })
	for _, id := range slices.SortedFunc(maps.Keys(missed), func(a, b pool.BlobID) int {
		return cmp.Or(cmp.Compare(missed[b], missed[a]), slices.Compare(a[:], b[:]))
	}) {
		size, _ := j.blobSize(id)
		if piece := (pool.Piece{Blob: id, Length: size, Size: size}); size <= limit && j.HotLength(piece) < size {
			pieces, limit = append(pieces, piece), limit-size
		}
	}
	return pieces
}
