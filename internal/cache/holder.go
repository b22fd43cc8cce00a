package cache

import (
	"slices"

	"torpor/pool"
)

type holderID uint32

// holder is where chunks lie: in a segment, or if that is nil, each chunk or run in a file of its own.
type holder struct {
	id    holderID
	shelf *shelf
	*segment
}

type cachedBlob struct{ size, entries int64 }

// file is that of a chunk, or of the run that starts with it.
type file struct {
	Chunk
	*holder
}

func (f file) name() string {
	if f.holder == f.shelf.runs {
		return f.runName()
	}
	return f.Chunk.name()
}

// has reports whether a chunk has bytes on a disk. The policy has it alone while they are written.
func (c *Cache) has(k Key) bool { return c.policy.at(c.policy.find(k)).holder != 0 }

func (c *Cache) size(blob pool.BlobID) int64 {
	if b, ok := c.blobs[blob]; ok {
		return b.size
	}
	return int64(c.policy.at(c.policy.find(Key{Blob: blob})).length)
}

// chunk describes the first block of an entry that has a location.
func (c *Cache) chunk(e *entry) Chunk {
	if b, ok := c.blobs[e.key.Blob]; ok {
		return Chunk{e.key, b.size}
	}
	return Chunk{e.key, int64(e.length)}
}

func (c *Cache) run(r ref) run {
	e := c.policy.at(r)
	return run{Placed{c.chunk(e), int64(e.offset)}, e.more}
}

func (c *Cache) addHolder(s *shelf, g *segment) *holder {
	c.lastHolder++
	h := &holder{c.lastHolder, s, g}
	if c.holders[h.id] = h; g != nil {
		s.files += filesPerSegment
	}
	return h
}

// enter gives a chunk that the policy has admitted its location. In a segment it must lie after the others.
func (c *Cache) enter(p Placed, h *holder, record int) {
	r := c.policy.find(p.Key)
	e := c.policy.at(r)
	e.location, c.dirty = location{h.id, uint32(p.Offset), uint32(p.Length())}, true
	if p.BlobSize > pool.ChunkSize {
		c.blobs[p.Blob] = cachedBlob{p.BlobSize, c.blobs[p.Blob].entries + 1}
	}
	if h.shelf.used += e.size; h.segment == nil {
		h.shelf.files++
	} else {
		h.chunks = append(h.chunks, listed{r, int32(record)})
	}
}

// vacate gives up the bytes of a chunk that is leaving the policy.
func (c *Cache) vacate(r ref) {
	e := c.policy.at(r)
	h := c.holders[e.holder]
	if h.shelf.used, c.dirty = h.shelf.used-e.size, true; h.segment == nil {
		h.shelf.files, c.trash = h.shelf.files-1, append(c.trash, file{c.chunk(e), h})
	} else {
		i := c.search(h.segment, e.offset)
		h.chunks = slices.Delete(h.chunks, i, i+1)
		c.free(h, e.offset)
	}
	if b := c.blobs[e.key.Blob]; b.entries > 1 {
		c.blobs[e.key.Blob] = cachedBlob{b.size, b.entries - 1}
	} else {
		delete(c.blobs, e.key.Blob)
	}
}

// Tidy frees the space of the chunks that have gone.
func (c *Cache) Tidy() {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.tidy()
}

// tidy needs changing. A file that stays is found again when its disk is next attached.
func (c *Cache) tidy() {
	var trash []file
	var untidy []*holder
	c.locked(func() { trash, untidy, c.trash, c.untidy = c.trash, c.untidy, nil, nil })
	for _, f := range trash {
		name := f.name()
		c.endRuns(func(g growing) bool { return g.file == f })
		if c.openBlocks.Forget(f.shelf.dir, name); !f.shelf.detached {
			_ = f.shelf.dir.Remove(name)
		}
	}
	for _, h := range untidy {
		c.tidySegment(h)
	}
}
