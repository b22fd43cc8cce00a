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
	var g growing
	var has bool
	c.locked(func() {
		defer c.limitFiles(chunk)()
		_, ok := c.policy.Admit(time.Now(), chunk.block(span), from)
		if has = c.has(chunk.Key); ok && !has {
			if g = c.fileFor(chunk); g.holder == nil {
				c.policy.Remove(chunk.Key)
			}
		}
	})
	if c.tidy(); has {
		return nil
	}
	if g.holder == nil {
		return ErrRefused
	}
	err := c.write(g, chunk, content)
	c.locked(func() {
		r, begun := c.policy.find(g.Key), g.Key == chunk.Key
		if err != nil {
			g.shelf.limit = 0 // The other disks take its share until the next Fit.
		}
		switch wanted := err == nil && c.policy.Has(chunk.Key); {
		case wanted && begun:
			c.enter(Placed{Chunk: chunk}, g.holder, 0)
		case wanted && c.policy.at(r).holder == g.id:
			c.extend(r, chunk)
		default: // The file would hold bytes that nothing counts.
			c.policy.Remove(chunk.Key)
			c.policy.Remove(g.Key)
			c.trash = append(c.trash, g.file)
		}
	})
	return err
}

// fileFor chooses the file for a chunk that the policy has admitted: that of the run before it, which it takes out
// of growing, or a new one, or none.
func (c *Cache) fileFor(chunk Chunk) growing {
	for i, g := range c.growing {
		if g.next != chunk.Key || g.shelf.used+chunk.Footprint() > g.shelf.limit {
			continue
		}
		if r := c.runBefore(chunk, g.holder); r != none && c.policy.at(r).key == g.Key {
			c.growing = slices.Delete(c.growing, i, i+1)
			return g
		}
	}
	switch s := c.roomiest(chunk); {
	case s == nil:
		return growing{}
	case chunk.inner() && (c.coarse || chunk.Block >= windowBlocks):
		return growing{file: file{chunk, s.runs}}
	default:
		return growing{file: file{chunk, s.blocks}}
	}
}

func (c *Cache) write(g growing, chunk Chunk, content []byte) (err error) {
	if g.holder == g.shelf.blocks {
		return g.shelf.write(chunk.name(), content)
	}
	if g.out == nil {
		if g.out, err = g.shelf.begin(g.name()); err != nil {
			return err
		}
	}
	return c.writeBlock(g, chunk, content)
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
