package cache

import (
	"errors"
	"slices"
	"time"

	"torpor/internal/disk"
	"torpor/pool"
)

const (
	filesPerSegment = 2
	// maxHolders bounds the memory of segments of which little is left. It is 8 TiB of whole ones.
	maxHolders = 1 << 17
	// minStretch is how many chunks of a blob must lie together to be worth an entry when those are short.
	minStretch = windowBlocks / 2
)

// Fresh is a chunk that is about to leave the journal.
type Fresh struct {
	Placed
	From Source
}

// Keep offers chunks of a finished data segment, in their order there, and leaves them where they
// are: the cache gives the file a name of its own on one of the disks that have a copy. The caller
// reads these chunks from the journal until Keep returns. It then removes its own name, and calls Tidy.
//
// Keep returns the chunks that can be cached only by copying them, or that need it to form runs.
func (c *Cache) Keep(name string, copies []disk.FS, chunks []Fresh) (rest []Fresh) {
	c.changing.Lock()
	defer c.changing.Unlock()
	holders := c.holdersFor(name, copies)
	if len(holders) == 0 {
		return chunks
	}
	now := time.Now()
	for left := chunks; len(left) > 0; {
		n := stretch(left)
		scattered := n < minStretch && left[0].BlobSize > int64(n)*pool.ChunkSize
		for _, f := range left[:n] {
			c.locked(func() {
				if scattered && f.inner() && c.crowded() || !c.keep(now, f, holders) {
					rest = append(rest, f)
				}
			})
		}
		left = left[n:]
	}
	for _, h := range holders {
		rest = append(rest, c.link(name, h, chunks)...)
	}
	return rest
}

// stretch is how many of the first chunks follow each other, in their blob and in the segment.
func stretch(chunks []Fresh) int {
	n := 1
	for n < len(chunks) && chunks[n].Key == chunks[n-1].Key.plus(1) && chunks[n].Offset == chunks[n-1].end() {
		n++
	}
	return n
}

// crowded reports whether entries would run out before bytes do, as when uploads were interleaved in the journal.
func (c *Cache) crowded() bool {
	const slack = 1.0 / 32
	p := c.policy
	return c.coarse && float64(p.blocks)/float64(p.blockLimit) > float64(p.used)/float64(p.capacity)+slack
}

// holdersFor returns a holder, with no files yet, for each disk that could keep its copy. The roomiest is first.
func (c *Cache) holdersFor(name string, copies []disk.FS) (holders []*holder) {
	c.lastSegment++
	for _, dir := range copies {
		var s *shelf
		var full bool
		c.locked(func() {
			s = c.shelfAt(dir)
			full = s == nil || s.limit == 0 || s.files+filesPerSegment > s.maxFiles || len(c.holders) >= maxHolders
		})
		if full || !s.takesSegments() {
			continue
		}
		if usage, err := s.sparse.Usage(name); err == nil {
			c.locked(func() { holders = append(holders, c.addHolder(s, newSegment(c.lastSegment, usage.Size))) })
		}
	}
	c.locked(func() {
		slices.SortStableFunc(holders, func(a, b *holder) int { return b.shelf.compareRoom(a.shelf) })
	})
	return holders
}

// keep reports false for a chunk that is wanted, but that none of the holders has room for.
// A second copy of the segment stays only for what the first disk has no room for.
func (c *Cache) keep(now time.Time, f Fresh, holders []*holder) bool {
	block, had := f.block(), c.has(f.Key)
	if _, ok := c.policy.Admit(now, block, f.From); !ok || had {
		c.dirty = c.dirty || ok && f.From == Pinned
		return true
	}
	for _, h := range holders {
		if h.shelf.used+block.Size <= h.shelf.limit && f.end() <= h.size {
			if r := c.runBefore(f.Chunk, h); r != none && c.run(r).end() == f.Offset {
				c.extend(r, f.Chunk)
			} else {
				c.enter(f.Placed, h, 0)
			}
			return true
		}
	}
	c.policy.Remove(f.Key)
	return false
}

// link makes a holder's files. If it cannot, it returns the holder's chunks.
func (c *Cache) link(name string, h *holder, chunks []Fresh) (rest []Fresh) {
	var list []byte
	c.locked(func() { list = c.relist(h) })
	if len(list) > 0 && h.shelf.create(h.list(), list) == nil && h.shelf.sparse.Link(name, h.data) == nil {
		c.locked(func() { c.freeGaps(h) })
		return nil
	}
	c.locked(func() {
		rest = slices.DeleteFunc(slices.Clone(chunks), func(f Fresh) bool { return c.policy.at(c.policy.find(f.Key)).holder != h.id })
	})
	c.dropSegment(h)
	return rest
}

// takesSegments finds out whether the filesystem has holes. Without, a segment could be freed only whole.
// It needs Cache.changing.
func (s *shelf) takesSegments() bool {
	const probe = segmentDir + "/probe" + disk.TempSuffix
	if dir, ok := s.dir.(disk.Sparse); ok && s.sparse == nil && s.create(probe) == nil {
		if errors.Join(dir.Punch(probe, disk.Span{End: page}), dir.Remove(probe)) == nil {
			s.sparse = dir
		}
	}
	return s.sparse != nil
}
