package cache

import (
	"errors"
	"math"
	"slices"
	"time"

	"torpor/internal/disk"
	"torpor/pool"
)

const (
	stateFile    = Dir + "/state"
	maxStateSize = 256 << 20
	// bytesPerFile leaves the journal half of the inodes that ext4 makes by default.
	bytesPerFile = 32 << 10
)

// Room is what a hot disk in service offers.
type Room struct {
	Dir   disk.FS
	Total int64
	// Spare is the free space that nothing else may come to need. If it is negative, the cache gives that much back.
	Spare int64
}

// Attach takes in the disks that are new to the cache, with the chunks of live blobs
// that they hold. If it reports that there was one, Fit must follow.
func (c *Cache) Attach(dirs []disk.FS, live func(pool.BlobID) bool) bool {
	var found []file
	var fresh []*shelf
	for _, dir := range dirs {
		var known bool
		if c.locked(func() { known = c.shelfAt(dir) != nil }); known {
			continue
		}
		// Only the label tells the disk from the mount point under it.
		if label, err := disk.ReadLabel(dir); err != nil || label.Pool != c.pool || dir.Mkdir(Dir) != nil {
			continue
		}
		s := &shelf{dir: dir, pool: c.pool}
		err := s.each(func(chunk Chunk) {
			if live(chunk.Blob) {
				found = append(found, file{chunk, s})
			} else {
				_ = dir.Remove(chunk.name())
			}
		})
		if err == nil {
			fresh = append(fresh, s)
		}
	}
	if len(fresh) > 0 {
		c.adopt(fresh, found)
	}
	return len(fresh) > 0
}

func (c *Cache) shelfAt(dir disk.FS) *shelf {
	for _, s := range c.shelves {
		if s.dir.Path() == dir.Path() {
			return s
		}
	}
	return nil
}

// adopt makes the policy agree with the files, which a crash may have left ahead of its saved state.
func (c *Cache) adopt(shelves []*shelf, found []file) {
	c.changing.Lock()
	defer c.changing.Unlock()
	var state []byte
	for i := 0; i < len(shelves) && state == nil && !c.restored; i++ {
		state = shelves[i].readState()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.shelves, c.restored, c.dirty = append(c.shelves, shelves...), true, true
	c.policy.Resize(math.MaxInt64 / 2)
	if state != nil {
		if err := c.policy.UnmarshalBinary(state); err != nil {
			c.logger.Warn("the cache starts without its counts of reads", "reason", err)
		}
	}
	for _, f := range found {
		if b, known := c.blobs[f.Blob]; c.files[f.Key] != nil || known && b.size != f.BlobSize {
			c.trash = append(c.trash, f)
			continue
		}
		c.enter(f)
		evicted, ok := c.policy.Admit(time.Now(), f.block(f.BlobSize), Ahead)
		if c.discard(evicted...); !ok {
			c.discard(f.Key)
		}
	}
	for _, k := range c.policy.Keys() {
		if c.files[k] == nil {
			c.policy.Remove(k)
		}
	}
}

// Fit bounds the cache by size and by the rooms, and lets go of the disks that are not among them.
// The space is free when it returns.
func (c *Cache) Fit(size int64, rooms []Room) {
	c.changing.Lock()
	defer c.changing.Unlock()
	defer c.emptyTrash()
	c.mu.Lock()
	defer c.mu.Unlock()
	var capacity int64
	for _, s := range c.shelves {
		i := slices.IndexFunc(rooms, func(r Room) bool { return r.Dir.Path() == s.dir.Path() })
		if s.limit, s.detached = 0, i < 0; s.detached {
			c.shed(s)
			continue
		}
		s.limit, s.maxFiles = max(0, s.used+rooms[i].Spare), int(min(rooms[i].Total/bytesPerFile, maxBlocks))
		// With two chunks to spare on each, whatever the policy admits fits on some disk.
		capacity += max(0, s.limit-2*pool.ChunkSize)
	}
	c.shelves = slices.DeleteFunc(c.shelves, func(s *shelf) bool { return s.detached })
	c.discard(c.policy.Resize(min(size, capacity))...)
	for _, s := range c.shelves {
		c.shed(s)
	}
}

// limitFiles makes the policy, which counts bytes, see a cache that is out of files as
// one byte short for the chunk, so that it evicts or refuses. restore ends that.
func (c *Cache) limitFiles(chunk Chunk) (restore func()) {
	outOfFiles := func(s *shelf) bool { return s.files >= s.maxFiles && s.used+chunk.Footprint() <= s.limit }
	if c.roomiest(chunk) != nil || !slices.ContainsFunc(c.shelves, outOfFiles) {
		return func() {}
	}
	capacity := c.policy.Capacity()
	c.discard(c.policy.Resize(min(capacity, c.policy.Used()+chunk.Footprint()-1))...)
	return func() { c.discard(c.policy.Resize(capacity)...) }
}

// MaxChunks is how many chunks the disks have files for.
func (c *Cache) MaxChunks() (n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.shelves {
		if s.limit > 0 {
			n += s.maxFiles
		}
	}
	return min(n, maxBlocks)
}

// shed brings one disk within its limit, at the cost of pinned chunks only if it must.
func (c *Cache) shed(s *shelf) {
	if s.used <= s.limit {
		return
	}
	pins := map[Key]bool{}
	for _, k := range c.policy.PinnedKeys() {
		pins[k] = true
	}
	for _, pinsToo := range []bool{false, true} {
		for k, holder := range c.files {
			if holder == s && s.used > s.limit && (pinsToo || !pins[k]) {
				c.remove(k)
			}
		}
	}
}

// Save writes what the policy has learnt to every disk, if that is new, and removes the files that wait for that.
func (c *Cache) Save() (err error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.emptyTrash()
	var state []byte
	var shelves []*shelf
	c.locked(func() {
		if c.dirty {
			shelves, c.dirty = slices.Clone(c.shelves), false
			state, err = c.policy.MarshalBinary()
		}
	})
	defer c.locked(func() { c.dirty = c.dirty || err != nil })
	if err != nil {
		return err
	}
	for _, s := range shelves {
		err = errors.Join(err, s.replace(stateFile, state))
	}
	return err
}

func (s *shelf) readState() []byte {
	stored, err := disk.ReadFile(s.dir, stateFile, maxStateSize)
	if end := len(stored) - sumSize; err == nil && end >= 0 && s.valid(stateFile, stored[:end], stored[end:]) {
		return stored[:end]
	}
	return nil
}
