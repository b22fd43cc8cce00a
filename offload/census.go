package offload

import (
	"bytes"
	"context"
	"slices"

	"torpor/internal/catalogue"
	"torpor/pool"
	"torpor/spindown"
)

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
