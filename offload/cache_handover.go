package offload

import (
	"cmp"
	"slices"

	"torpor/internal/cache"
	"torpor/pool"
)

// handOver lets go of chunks that the cold disks have, after the cache has taken those that it wants.
// It goes a segment at a time, so that the cache is never more than one over its size.
func (j *Journal) handOver(batch []chunk, pins map[cache.Key]cache.Chunk) {
	rest := slices.SortedFunc(slices.Values(batch), func(a, b chunk) int {
		return cmp.Or(cmp.Compare(a.segment.number, b.segment.number), cmp.Compare(a.offset, b.offset))
	})
	for len(rest) > 0 {
		n := 1
		for n < len(rest) && rest[n].segment == rest[0].segment {
			n++
		}
		// A commit may be about to name one of these, and nobody syncs a segment that has nothing pending.
		// If this fails, so does that commit.
		_ = j.syncSegment(rest[0].segment, rest[n-1].offset)
		if j.cache.Cache != nil {
			j.keepFresh(rest[0].segment, rest[:n], pins)
		}
		j.locked(func() {
			for _, c := range rest[:n] {
				j.releaseChunk(c.blob, c.index)
				j.reclaimed += c.length
			}
		})
		if j.deleteRetired(); j.cache.Cache != nil {
			j.cache.Tidy()
		}
		rest = rest[n:]
	}
}

// keepFresh offers the cache the chunks of blobs that are live, or on their way. They stay where they are if the journal
// is done with their segment, and are otherwise copied.
func (j *Journal) keepFresh(s *segment, chunks []chunk, pins map[cache.Key]cache.Chunk) {
	fresh := make([]cache.Fresh, 0, len(chunks))
	var finished bool
	j.locked(func() {
		finished = s.sealed.Load() && s.pending == len(chunks) && !s.damaged
		for _, c := range chunks {
			if whole := cache.ChunkAt(c.blob.id, c.blob.finalSize(), c.start()); whole.Length() == c.length {
				c.blob.cachedAs = whole.BlobSize
				fresh = append(fresh, cache.Fresh{Placed: cache.Placed{Chunk: whole, Offset: c.offset}, From: cache.Written})
			}
		}
	})
	for i, f := range fresh {
		if _, ok := pins[f.Key]; ok {
			fresh[i].From = cache.Pinned
		}
	}
	toCopy := fresh
	if finished && len(fresh) > 0 {
		toCopy = j.cache.Keep(s.name(), j.mirror.dirs(), fresh)
	}
	for _, f := range toCopy {
		c, _ := j.stretch(f.Blob, f.Start(), 1)
		_ = j.offer(f.Chunk, f.BlobSize, f.From, func(p []byte) error { return j.readFromChunk(c, p, c.start()) })
	}
	// A blob may have died before it had anything in the cache to forget.
	j.locked(func() {
		for _, c := range chunks {
			if !c.blob.live && c.blob.committed != 0 {
				j.cache.Forget(c.blob.id)
			}
		}
	})
}

// finalSize is a live blob's size, or the one that a large upload has announced, or 0.
func (b *pendingBlob) finalSize() int64 {
	switch {
	case b.live:
		return b.size
	case b.committed == 0 && b.expected > pool.ChunkSize:
		return b.expected
	}
	return 0
}

// settleCached takes back what the cache was given of an upload that failed, or ended at another size.
// It is called with mu held, when nothing holds the blob any more.
func (j *Journal) settleCached(b *pendingBlob) {
	if b.cachedAs != 0 && (!b.live || b.size != b.cachedAs) {
		j.cache.Forget(b.id)
	}
	b.cachedAs = 0
}
