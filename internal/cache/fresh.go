package cache

import (
	"errors"
	"slices"
	"time"

	"torpor/internal/disk"
)

const filesPerSegment = 2

// Fresh is a chunk that is about to leave the journal.
type Fresh struct {
	Placed
	From Source
}

// Keep offers chunks of a finished data segment, in their order there, and leaves them where they
// are: the cache gives the file a name of its own on one of the disks that have a copy. The caller
// reads these chunks from the journal until Keep returns. It then removes its own name, and calls Tidy.
//
// Keep returns the chunks that can be cached only by copying them.
func (c *Cache) Keep(name string, copies []disk.FS, chunks []Fresh) (rest []Fresh) {
	c.changing.Lock()
	defer c.changing.Unlock()
	holders := c.holdersFor(name, copies)
	if len(holders) == 0 {
		return chunks
	}
	now := time.Now()
	for _, f := range chunks {
		c.locked(func() {
			if !c.keep(now, f, holders) {
				rest = append(rest, f)
			}
		})
	}
	for _, h := range holders {
		rest = append(rest, c.link(name, h, chunks)...)
	}
	return rest
}

// holdersFor returns a holder, with no files yet, for each disk that could keep its copy. The roomiest is first.
func (c *Cache) holdersFor(name string, copies []disk.FS) (holders []*holder) {
	c.lastSegment++
	for _, dir := range copies {
		var s *shelf
		var full bool
		c.locked(func() {
			s = c.shelfAt(dir)
			full = s == nil || s.limit == 0 || s.files+filesPerSegment > s.maxFiles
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
			c.enter(f.Placed, h, 0)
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
	if len(list) > 0 && h.shelf.create(h.list, list) == nil && h.shelf.sparse.Link(name, h.data) == nil {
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
