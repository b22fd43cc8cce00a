// Package cache keeps popular blocks of blobs on the hot disks, so that reading
// them wakes nothing. Every block is on a cold disk too, so any may be lost.
package cache

import (
	"bytes"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"torpor/internal/disk"
	"torpor/pool"
)

// ErrRefused means that a chunk is not worth its room, or that there is none.
var ErrRefused = errors.New("the cache has no room")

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

type cachedBlob struct{ size, chunks int64 }

type holderID uint32

// holder is where chunks lie: in a segment, or if that is nil, each in a file of its own.
type holder struct {
	id    holderID
	shelf *shelf
	*segment
}

type file struct {
	Chunk
	shelf *shelf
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
	c.openBlocks.Close()
	c.openSegments.Close()
}

func (c *Cache) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

// has reports whether a chunk has bytes on a disk. The policy has it alone while they are written.
func (c *Cache) has(k Key) bool { return c.policy.at(c.policy.find(k)).holder != 0 }

func (c *Cache) size(blob pool.BlobID) int64 {
	if b, ok := c.blobs[blob]; ok {
		return b.size
	}
	return int64(c.policy.at(c.policy.find(Key{Blob: blob})).length)
}

// chunk describes an entry that has a location.
func (c *Cache) chunk(e *entry) Chunk {
	if b, ok := c.blobs[e.key.Blob]; ok {
		return Chunk{e.key, b.size}
	}
	return Chunk{e.key, int64(e.length)}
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
	for next.Block++; next.Start() < off+want && c.has(next.Key) == cached; {
		next.Block++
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

// Get fills p, which has the chunk's length. A chunk that is damaged is dropped, and is a miss.
func (c *Cache) Get(chunk Chunk, p []byte) bool {
	var at location
	var h *holder
	c.locked(func() {
		at = c.policy.at(c.policy.find(chunk.Key)).location
		h = c.holders[at.holder]
	})
	if h == nil {
		return false
	}
	err := c.read(h, Placed{chunk, int64(at.offset)}, p)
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

func (c *Cache) read(h *holder, chunk Placed, p []byte) error {
	if h.segment != nil {
		return c.openSegments.Read(h.shelf.dir, h.data, func(f disk.File) error { return c.cfg.ReadChunk(f, chunk, p) })
	}
	name := chunk.name()
	return c.openBlocks.Read(h.shelf.dir, name, func(f disk.File) error { return h.shelf.read(f, name, p) })
}

// Size returns the size of a blob of which something is cached, or 0.
func (c *Cache) Size(blob pool.BlobID) (size int64) {
	c.locked(func() { size = c.size(blob) })
	return size
}

// Blobs lists, in order, the blobs of which something is cached.
func (c *Cache) Blobs() (ids []pool.BlobID) {
	c.locked(func() {
		ids = make([]pool.BlobID, 0, c.policy.Len())
		for _, e := range c.policy.all() {
			if e.holder != 0 {
				ids = append(ids, e.key.Blob)
			}
		}
	})
	slices.SortFunc(ids, func(a, b pool.BlobID) int { return bytes.Compare(a[:], b[:]) })
	return slices.Compact(ids)
}

// Offer stores a chunk if the policy wants it, and only then calls read for its bytes.
// It returns nil if the chunk is cached afterwards.
func (c *Cache) Offer(chunk Chunk, span int64, from Source, read func() ([]byte, error)) error {
	var has, wanted bool
	c.locked(func() {
		if has = c.has(chunk.Key); has {
			c.policy.Admit(time.Now(), chunk.block(span), from)
			c.dirty = c.dirty || from == Pinned
			return
		}
		defer c.limitFiles(chunk)()
		wanted = c.policy.Has(chunk.Key) || c.policy.Wants(time.Now(), chunk.block(span), from)
	})
	if has {
		return nil
	}
	if !wanted {
		return ErrRefused
	}
	content, err := read()
	if err != nil {
		return err
	}
	return c.put(chunk, span, from, content)
}

func (c *Cache) put(chunk Chunk, span int64, from Source, content []byte) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	var target *shelf
	var has bool
	c.locked(func() {
		defer c.limitFiles(chunk)()
		_, ok := c.policy.Admit(time.Now(), chunk.block(span), from)
		if has = c.has(chunk.Key); ok && !has {
			if target = c.roomiest(chunk); target == nil {
				c.policy.Remove(chunk.Key)
			}
		}
	})
	if c.tidy(); has {
		return nil
	}
	if target == nil {
		return ErrRefused
	}
	err := target.write(chunk.name(), content)
	c.locked(func() {
		switch {
		case err != nil:
			c.policy.Remove(chunk.Key)
			target.limit = 0 // The other disks take its share until the next Fit.
		case c.policy.Has(chunk.Key):
			c.enter(Placed{Chunk: chunk}, target.blocks, 0)
		default:
			c.trash = append(c.trash, file{chunk, target})
		}
	})
	return err
}

func (c *Cache) roomiest(chunk Chunk) (best *shelf) {
	for _, s := range c.shelves {
		if s.used+chunk.Footprint() <= s.limit && s.files < s.maxFiles && (best == nil || s.compareRoom(best) > 0) {
			best = s
		}
	}
	return best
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
		c.blobs[p.Blob] = cachedBlob{p.BlobSize, c.blobs[p.Blob].chunks + 1}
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
		h.shelf.files, c.trash = h.shelf.files-1, append(c.trash, file{c.chunk(e), h.shelf})
	} else {
		i := c.search(h.segment, e.offset)
		h.chunks = slices.Delete(h.chunks, i, i+1)
		c.free(h, e.offset)
	}
	if b := c.blobs[e.key.Blob]; b.chunks > 1 {
		c.blobs[e.key.Blob] = cachedBlob{b.size, b.chunks - 1}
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
		if c.openBlocks.Forget(f.shelf.dir, name); !f.shelf.detached {
			_ = f.shelf.dir.Remove(name)
		}
	}
	for _, h := range untidy {
		c.tidySegment(h)
	}
}

// Forget drops a dead blob. It does no I/O: its space is freed by the next Offer, Fit or Tidy.
func (c *Cache) Forget(blob pool.BlobID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for next := ChunkAt(blob, c.size(blob), 0); next.Length() > 0; next.Block++ {
		c.policy.Remove(next.Key)
	}
}

// Pin makes these the pinned chunks, and returns those of them that are not cached.
func (c *Cache) Pin(chunks map[Key]Chunk) (missing []Chunk) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.policy.PinnedBytes() > 0 { // Listing them walks every entry.
		for _, e := range c.policy.all() {
			if e.place != pinned {
				continue
			}
			if _, ok := chunks[e.key]; !ok {
				c.policy.Unpin(e.key)
				c.dirty = true
			}
		}
	}
	kept := c.policy.PinnedBytes()
	for k, chunk := range chunks {
		if !c.has(k) {
			missing = append(missing, chunk)
		} else {
			c.policy.Admit(time.Now(), chunk.block(0), Pinned)
		}
	}
	c.dirty = c.dirty || c.policy.PinnedBytes() != kept
	return missing
}

// Inspect shows the policy, which look must not change, and the counts of blocks read.
func (c *Cache) Inspect(look func(p *Policy, hits, misses int64)) {
	c.locked(func() { look(c.policy, c.hits, c.misses) })
}
