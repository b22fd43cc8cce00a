package cache

import (
	"slices"

	"torpor/internal/disk"
	"torpor/pool"
)

const (
	// bytesPerFile leaves the journal half of the inodes that ext4 makes by default.
	bytesPerFile = 32 << 10
	// Each block takes memory, so only a cache that is large enough to need more than baseBlocks
	// for large objects may have more: one for each bytesPerBlock of its size.
	baseBlocks    = 1 << 19
	bytesPerBlock = 64 << 10
)

// Room is what a hot disk in service offers.
type Room struct {
	Dir   disk.FS
	Total int64
	// Spare is the free space that nothing else may come to need. If it is negative, the cache gives that much back.
	Spare int64
}

// Fit bounds the cache by size and by the rooms, and lets go of the disks that are not among them.
// The space is free when it returns.
func (c *Cache) Fit(size int64, rooms []Room) {
	c.changing.Lock()
	defer c.changing.Unlock()
	defer c.tidy()
	c.endRuns(everyRun) // An open file would keep its disk from being unmounted.
	c.mu.Lock()
	defer c.mu.Unlock()
	var capacity int64
	for _, s := range c.shelves {
		i := slices.IndexFunc(rooms, func(r Room) bool { return r.Dir.Path() == s.dir.Path() })
		if s.limit, s.detached = 0, i < 0; s.detached {
			c.shed(s)
			delete(c.holders, s.blocks.id)
			delete(c.holders, s.runs.id)
			continue
		}
		s.limit, s.maxFiles = max(0, s.used+rooms[i].Spare), int(min(rooms[i].Total/bytesPerFile, maxBlocks))
		// With two chunks to spare on each, whatever the policy admits fits on some disk.
		capacity += max(0, s.limit-2*pool.ChunkSize)
	}
	c.shelves = slices.DeleteFunc(c.shelves, func(s *shelf) bool { return s.detached })
	c.policy.blockLimit = int(min(max(size/bytesPerBlock, baseBlocks), maxBlocks))
	c.policy.Resize(min(size, capacity))
	c.coarse = c.policy.Capacity() > maxFineSize
	for _, s := range c.shelves {
		c.shed(s)
	}
}

// Used is the room that the cache takes on a disk.
func (c *Cache) Used(dir disk.FS) (size int64) {
	c.locked(func() {
		if s := c.shelfAt(dir); s != nil {
			size = s.used
		}
	})
	return size
}

// MaxEntries is how many chunks or runs there are memory and files for.
func (c *Cache) MaxEntries() (n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.shelves {
		if s.limit > 0 {
			n += s.maxFiles
		}
	}
	return min(n, c.policy.blockLimit)
}

// shed brings one disk within its limit, at the cost of pinned chunks only if it must.
func (c *Cache) shed(s *shelf) {
	if s.used <= s.limit {
		return
	}
	for _, pinsToo := range []bool{false, true} {
		for r, e := range c.policy.all() {
			if s.used > s.limit && e.holder != 0 && c.holders[e.holder].shelf == s && (pinsToo || e.place != pinned) {
				c.policy.forget(r)
			}
		}
	}
}
