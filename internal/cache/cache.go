// Package cache keeps popular blocks of blobs on the hot disks, so that reading
// them wakes nothing. Every block is on a cold disk too, so any may be lost.
package cache

import (
	"bytes"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"torpor/internal/disk"
	"torpor/pool"
)

// Config describes a cache.
type Config struct {
	Pool disk.ID
	// JournalDir is the directory of the data segments that Keep is given.
	JournalDir string
	// ReadChunk fills p with a chunk's bytes from a data segment, and checks them.
	ReadChunk func(f disk.File, chunk Placed, p []byte) error
	// KeepOpen lets reads share open files, which takes timers.
	KeepOpen bool
	Logger   *slog.Logger
}

// Cache is the blocks that a Policy has chosen. It is safe for concurrent use.
type Cache struct {
	cfg Config
	// These are apart, so that the many files of single blocks cannot crowd out the segments.
	openBlocks, openSegments *disk.OpenFiles

	// changing is held while files are made, shrunk or removed, so that these never cross.
	changing    sync.Mutex
	lastSegment uint64
	growing     []growing
	// coarse says that blocks are joined into runs. Changing it needs both locks.
	coarse bool

	// mu guards the rest, and is never held across I/O.
	mu         sync.Mutex
	policy     *Policy
	shelves    []*shelf
	holders    map[holderID]*holder
	lastHolder holderID
	// blobs has those of more than one chunk. The size of any other is its chunk's length.
	blobs map[pool.BlobID]cachedBlob
	// trash has the files that wait to be removed, and untidy the segments that wait to be shrunk.
	trash        []file
	untidy       []*holder
	hits, misses int64
	restored     bool
	// dirty means that the policy has changed since it was saved.
	dirty bool
}

// New returns a cache that has no room until Attach and Fit give it some.
func New(cfg Config) *Cache {
	c := &Cache{cfg: cfg, policy: NewPolicy(0), holders: map[holderID]*holder{}, blobs: map[pool.BlobID]cachedBlob{}}
	c.policy.vacate = c.vacate
	if cfg.KeepOpen {
		c.openBlocks, c.openSegments = new(disk.OpenFiles), new(disk.OpenFiles)
	}
	return c
}

// Close closes the files that were kept open.
func (c *Cache) Close() {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.endRuns(everyRun)
	c.openBlocks.Close()
	c.openSegments.Close()
}

func (c *Cache) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

// Stretch reports whether a byte of a blob is cached, and how many of the wanted bytes from there are alike.
func (c *Cache) Stretch(blob pool.BlobID, off, want int64) (cached bool, n int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	size := c.size(blob)
	if off >= size {
		return false, want
	}
	next := ChunkAt(blob, size, off)
	cached = c.has(next.Key)
	for next.Block++; next.Start() < off+want && c.has(next.Key) == cached; next.Block++ {
		if cached {
			next.Key = c.policy.at(c.policy.find(next.Key)).last()
		}
	}
	return cached, min(want, next.Start()-off)
}

// Count notes that a client read a chunk, in a request for span bytes, and whether that needed no cold disk.
func (c *Cache) Count(chunk Chunk, span int64, hit bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dirty = true
	if c.policy.Read(time.Now(), chunk.block(span)); hit {
		c.hits++
	} else {
		c.misses++
	}
}

// Get fills p, which has the chunk's length. A chunk that is damaged is dropped with its run, and is a miss.
func (c *Cache) Get(chunk Chunk, p []byte) bool {
	var at location
	var first Key
	var h *holder
	c.locked(func() {
		e := c.policy.at(c.policy.find(chunk.Key))
		at, first, h = e.location, e.key, c.holders[e.holder]
	})
	if h == nil {
		return false
	}
	err := c.read(h, Placed{Chunk{first, chunk.BlobSize}, int64(at.offset)}, chunk, p)
	if err == nil {
		return true
	}
	c.locked(func() {
		if c.policy.at(c.policy.find(chunk.Key)).location == at { // Otherwise it was evicted meanwhile.
			c.cfg.Logger.Warn("a cached block is unreadable, and is dropped", "disk", h.shelf.dir.Path(), "reason", err)
			c.policy.Remove(chunk.Key)
		}
	})
	return false
}

// read reads a chunk of the run that starts with first.
func (c *Cache) read(h *holder, first Placed, chunk Chunk, p []byte) error {
	n := int64(chunk.Block - first.Block)
	if h.segment != nil {
		at := Placed{chunk, first.Offset + n*segmentStride}
		return c.openSegments.Read(h.shelf.dir, h.data, func(f disk.File) error { return c.cfg.ReadChunk(f, at, p) })
	}
	name := file{first.Chunk, h}.name()
	return c.openBlocks.Read(h.shelf.dir, name, func(f disk.File) error { return h.shelf.read(f, n*runStride, chunk.name(), p) })
}

// Size returns the size of a blob of which something is cached, or 0.
func (c *Cache) Size(blob pool.BlobID) (size int64) {
	c.locked(func() { size = c.size(blob) })
	return size
}

// Blobs lists, in order, the blobs of which something is cached.
func (c *Cache) Blobs() (ids []pool.BlobID) {
	c.locked(func() {
		ids = slices.Collect(maps.Keys(c.blobs))
		for _, e := range c.policy.all() {
			if _, listed := c.blobs[e.key.Blob]; e.holder != 0 && !listed {
				ids = append(ids, e.key.Blob)
			}
		}
	})
	slices.SortFunc(ids, func(a, b pool.BlobID) int { return bytes.Compare(a[:], b[:]) })
	return ids
}

// Forget drops a dead blob. It does no I/O: its space is freed by the next Offer, Fit or Tidy.
func (c *Cache) Forget(blob pool.BlobID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for next := ChunkAt(blob, c.size(blob), 0); next.Length() > 0; next.Block++ {
		if r := c.policy.find(next.Key); r != none {
			next.Key = c.policy.at(r).last()
			c.policy.forget(r)
		}
	}
}

// Inspect shows the policy, which look must not change, and the counts of blocks read.
func (c *Cache) Inspect(look func(p *Policy, hits, misses int64)) {
	c.locked(func() { look(c.policy, c.hits, c.misses) })
}
