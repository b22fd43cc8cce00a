package cache

import (
	"iter"
	"math/bits"

	"torpor/pool"
)

// maxSetWindows bounds the memory of a Set, to about 50 MiB.
const maxSetWindows = 1 << 19

// Set is a set of chunks, with a bit for each. Its keys are those of its windows' first blocks.
type Set map[Key]Window

// Window is some of 64 consecutive chunks of a blob.
type Window struct {
	blobSize int64
	mask     uint64
}

// blockMask has the bits of a block and of the more after it in its window.
func blockMask(k Key, more uint32) uint64 {
	return ^uint64(0) >> (windowBlocks - 1 - more) << (k.Block % windowBlocks)
}

// Add adds the chunks that a piece touches, in a blob of size bytes. It reports false if the set is full.
func (s Set) Add(p pool.Piece, size int64) bool {
	end := min(size, p.Offset+p.Length)
	if p.Offset >= end {
		return true
	}
	last := ChunkAt(p.Blob, size, end-1).Block
	for k := ChunkAt(p.Blob, size, p.Offset).Key; k.Block <= last; k = k.window().plus(windowBlocks) {
		w, known := s[k.window()]
		if !known && len(s) >= maxSetWindows {
			return false
		}
		s[k.window()] = Window{size, w.mask | blockMask(k, min(last-k.Block, windowBlocks-1))}
	}
	return true
}

// Has reports whether a chunk is in the set.
func (s Set) Has(k Key) bool { return s[k.window()].mask&blockMask(k, 0) != 0 }

// Chunks yields the chunks of one window, in order.
func (s Set) Chunks(window Key) iter.Seq[Chunk] {
	return func(yield func(Chunk) bool) {
		w := s[window]
		for w.mask != 0 && yield(Chunk{window.plus(bits.TrailingZeros64(w.mask)), w.blobSize}) {
			w.mask &= w.mask - 1
		}
	}
}

// Needs returns the most room that a set takes once it is fetched, and its entries.
func (c *Cache) Needs(s Set) (size int64, entries int) {
	c.mu.Lock()
	coarse := c.coarse
	c.mu.Unlock()
	for window, w := range s {
		n := bits.OnesCount64(w.mask)
		last := Chunk{window.plus(bits.Len64(w.mask) - 1), w.blobSize}
		size += int64(n-1)*Chunk{BlobSize: pool.ChunkSize}.Footprint() + last.Footprint()
		inner := w.mask
		if window.Block == 0 {
			inner &^= 1
		}
		if !last.inner() {
			inner &^= blockMask(last.Key, 0)
		}
		if entries += n; coarse {
			entries -= bits.OnesCount64(inner & (inner << 1))
		}
	}
	return size, entries
}

// Pin makes these the pinned chunks, and returns those of them that are not cached.
// A run is pinned whole for any of its chunks. Calls must not overlap.
func (c *Cache) Pin(chunks Set) (missing Set) {
	c.locked(func() {
		if c.policy.PinnedBytes() == 0 { // Listing them walks every entry.
			return
		}
		for _, e := range c.policy.all() {
			if e.place == pinned && chunks[e.key.window()].mask&blockMask(e.key, uint32(e.more)) == 0 {
				c.policy.Unpin(e.key)
				c.dirty = true
			}
		}
	})
	missing = Set{}
	for window, w := range chunks {
		if c.locked(func() { w.mask = c.pinWindow(window, w.mask) }); w.mask != 0 {
			missing[window] = w
		}
	}
	return missing
}

func (c *Cache) pinWindow(window Key, mask uint64) (missing uint64) {
	if c.size(window.Blob) == 0 {
		return mask
	}
	for mask != 0 {
		k := window.plus(bits.TrailingZeros64(mask))
		r := c.policy.find(k)
		e := c.policy.at(r)
		if e.holder == 0 {
			missing, mask = missing|blockMask(k, 0), mask&(mask-1)
			continue
		}
		if mask &^= blockMask(e.key, uint32(e.more)); e.place != pinned {
			c.policy.move(r, pinned)
			c.dirty = true
		}
	}
	return missing
}
