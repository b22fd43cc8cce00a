package cache

import (
	"errors"
	"slices"
	"time"
)

// ErrRefused means that a chunk is not worth its room, or that there is none.
var ErrRefused = errors.New("the cache has no room")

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

// limitFiles makes the policy, which counts bytes, see a cache that is out of files as
// one byte short for the chunk, so that it evicts or refuses. restore ends that.
func (c *Cache) limitFiles(chunk Chunk) (restore func()) {
	outOfFiles := func(s *shelf) bool { return s.files >= s.maxFiles && s.used+chunk.Footprint() <= s.limit }
	if c.roomiest(chunk) != nil || !slices.ContainsFunc(c.shelves, outOfFiles) {
		return func() {}
	}
	capacity := c.policy.Capacity()
	c.policy.Resize(min(capacity, c.policy.Used()+chunk.Footprint()-1))
	return func() { c.policy.Resize(capacity) }
}
