// Package cache keeps popular blocks of blobs on the hot disks, so that reading
// them wakes nothing. Every block is on a cold disk too, so any may be lost.
package cache

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	"torpor/internal/disk"
	"torpor/pool"
)

// ErrRefused means that a chunk is not worth its room, or that there is none.
var ErrRefused = errors.New("the cache has no room")

// Cache is the blocks that a Policy has chosen. It is safe for concurrent use.
type Cache struct {
	pool   disk.ID
	logger *slog.Logger

	// changing is held while files are made or removed, so that the two never cross.
	changing sync.Mutex

	// mu guards the rest, and is never held across I/O.
	mu      sync.Mutex
	policy  *Policy
	shelves []*shelf
	files   map[Key]*shelf
	blobs   map[pool.BlobID]cachedBlob
	// trash has the files that wait to be removed.
	trash        []file
	hits, misses int64
	restored     bool
	// dirty means that the policy has changed since it was saved.
	dirty bool
}

type cachedBlob struct{ size, chunks int64 }

type file struct {
	Chunk
	shelf *shelf
}

// New returns a cache that has no room until Attach and Fit give it some.
func New(poolID disk.ID, logger *slog.Logger) *Cache {
	return &Cache{pool: poolID, logger: logger, policy: NewPolicy(0), files: map[Key]*shelf{}, blobs: map[pool.BlobID]cachedBlob{}}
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
	size := c.blobs[blob].size
	if off >= size {
		return false, want
	}
	next := ChunkAt(blob, size, off)
	cached = c.files[next.Key] != nil
	for next.Start() < off+want && (c.files[next.Key] != nil) == cached {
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
	var s *shelf
	if c.locked(func() { s = c.files[chunk.Key] }); s == nil {
		return false
	}
	err := s.read(chunk.name(), p)
	if err == nil {
		return true
	}
	c.locked(func() {
		if c.files[chunk.Key] == s {
			c.logger.Warn("a cached block is unreadable, and is dropped", "disk", s.dir.Path(), "reason", err)
			c.remove(chunk.Key)
		}
	})
	return false
}

// Size returns the size of a blob of which something is cached, or 0.
func (c *Cache) Size(blob pool.BlobID) (size int64) {
	c.locked(func() { size = c.blobs[blob].size })
	return size
}

// Offer stores a chunk if the policy wants it, and only then calls read for its bytes.
// It returns nil if the chunk is cached afterwards.
func (c *Cache) Offer(chunk Chunk, span int64, from Source, read func() ([]byte, error)) error {
	var has, wanted bool
	c.locked(func() {
		if has = c.files[chunk.Key] != nil; has {
			c.policy.Admit(time.Now(), chunk.block(span), from)
			c.dirty = c.dirty || from == Pinned
			return
		}
		defer c.limitFiles(chunk)()
		// The policy has it alone while another caller writes the file.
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
		evicted, ok := c.policy.Admit(time.Now(), chunk.block(span), from)
		c.discard(evicted...)
		if has = c.files[chunk.Key] != nil; ok && !has {
			if target = c.roomiest(chunk); target == nil {
				c.policy.Remove(chunk.Key)
			}
		}
	})
	if c.emptyTrash(); has {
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
			c.enter(file{chunk, target})
		default:
			c.trash = append(c.trash, file{chunk, target})
		}
	})
	return err
}

func (c *Cache) roomiest(chunk Chunk) (best *shelf) {
	for _, s := range c.shelves {
		if s.used+chunk.Footprint() <= s.limit && s.files < s.maxFiles && (best == nil || s.limit-s.used > best.limit-best.used) {
			best = s
		}
	}
	return best
}

func (c *Cache) enter(f file) {
	c.files[f.Key], c.dirty = f.shelf, true
	c.blobs[f.Blob] = cachedBlob{f.BlobSize, c.blobs[f.Blob].chunks + 1}
	f.shelf.used, f.shelf.files = f.shelf.used+f.Footprint(), f.shelf.files+1
}

// discard gives up the files of chunks that the policy no longer has.
func (c *Cache) discard(keys ...Key) {
	for _, k := range keys {
		s, b := c.files[k], c.blobs[k.Blob]
		if s == nil {
			continue
		}
		f := file{Chunk{k, b.size}, s}
		s.used, s.files = s.used-f.Footprint(), s.files-1
		c.trash, c.dirty = append(c.trash, f), true
		delete(c.files, k)
		if b.chunks--; b.chunks > 0 {
			c.blobs[k.Blob] = b
		} else {
			delete(c.blobs, k.Blob)
		}
	}
}

func (c *Cache) remove(k Key) {
	c.policy.Remove(k)
	c.discard(k)
}

// emptyTrash needs changing. A file that stays is found again when its disk is next attached.
func (c *Cache) emptyTrash() {
	var trash []file
	c.locked(func() { trash, c.trash = c.trash, nil })
	for _, f := range trash {
		if !f.shelf.detached {
			_ = f.shelf.dir.Remove(f.name())
		}
	}
}

// Forget drops a dead blob. It does no I/O: the files go with the next Offer or Fit.
func (c *Cache) Forget(blob pool.BlobID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for next := ChunkAt(blob, c.blobs[blob].size, 0); next.Length() > 0; next.Block++ {
		c.remove(next.Key)
	}
}

// Pin makes these the pinned chunks, and returns those of them that are not cached.
func (c *Cache) Pin(chunks map[Key]Chunk) (missing []Chunk) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.policy.PinnedBytes() > 0 { // Listing them walks every entry.
		for _, k := range c.policy.PinnedKeys() {
			if _, ok := chunks[k]; !ok {
				c.policy.Unpin(k)
				c.dirty = true
			}
		}
	}
	kept := c.policy.PinnedBytes()
	for k, chunk := range chunks {
		if c.files[k] == nil {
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
