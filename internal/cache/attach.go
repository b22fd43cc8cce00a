package cache

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"torpor/internal/disk"
)

// Attach takes in the disks that are new to the cache, with the chunks that they hold. It reads names and
// lists, and no chunk. If it reports that there was one, Fit must follow, and some blobs may be dead.
func (c *Cache) Attach(dirs []disk.FS) bool {
	var shelves []*shelf
	for _, dir := range dirs {
		var known bool
		if c.locked(func() { known = c.shelfAt(dir) != nil }); known {
			continue
		}
		// Only the label tells the disk from the mount point under it.
		if label, err := disk.ReadLabel(dir); err == nil && label.Pool == c.cfg.Pool && dir.Mkdir(Dir) == nil {
			shelves = append(shelves, &shelf{dir: dir, pool: c.cfg.Pool})
		}
	}
	if len(shelves) > 0 {
		c.adopt(shelves)
	}
	return len(shelves) > 0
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
func (c *Cache) adopt(shelves []*shelf) {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.restore(shelves)
	now := time.Now()
	for _, s := range shelves {
		c.locked(func() { c.shelves, s.blocks = append(c.shelves, s), c.addHolder(s, nil) })
		s.eachBlock(func(chunk Chunk) {
			c.locked(func() {
				if c.found(now, chunk, chunk.block(chunk.BlobSize)) {
					c.enter(Placed{Chunk: chunk}, s.blocks, 0)
				} else {
					c.trash = append(c.trash, file{chunk, s})
				}
			})
		})
		c.adoptSegments(now, s)
	}
	c.locked(func() {
		for r, e := range c.policy.all() {
			if e.place != ghost && e.holder == 0 {
				c.policy.forget(r)
			}
		}
	})
}

// found reports whether the policy takes a chunk that is on a disk.
func (c *Cache) found(now time.Time, chunk Chunk, block Block) bool {
	e := c.policy.at(c.policy.find(chunk.Key))
	if size := c.size(chunk.Blob); e.holder != 0 || size != 0 && size != chunk.BlobSize {
		return false
	}
	if e.place != ghost && e.size != block.Size { // It was saved as lying elsewhere.
		c.policy.Remove(chunk.Key)
	}
	_, ok := c.policy.Admit(now, block, Ahead)
	return ok
}

// adoptSegments removes every file that is not part of a usable segment.
func (c *Cache) adoptSegments(now time.Time, s *shelf) {
	names, _ := s.dir.List(segmentDir) // What is not listed is a miss.
	keep := map[string]bool{}
	for _, name := range names {
		var number uint64
		if _, err := fmt.Sscanf(name, "%16x", &number); err != nil || !strings.HasSuffix(name, dataExtension) {
			continue
		}
		c.lastSegment = max(c.lastSegment, number)
		if g := newSegment(number, 0); g.data == segmentDir+"/"+name && c.adoptSegment(now, s, g) {
			keep[g.data], keep[g.list] = true, true
		}
	}
	for _, name := range names {
		if name = segmentDir + "/" + name; !keep[name] {
			_ = s.dir.Remove(name)
		}
	}
}

func (c *Cache) adoptSegment(now time.Time, s *shelf, g *segment) bool {
	dir, ok := s.dir.(disk.Sparse)
	if !ok {
		return false
	}
	usage, err := dir.Usage(g.data)
	// A file that a crash has left in the journal is the journal's, which will offer it again.
	if err != nil || usage.Shared || usage.Size > math.MaxUint32 {
		return false
	}
	list, err := disk.ReadFile(dir, g.list, maxListSize)
	if err != nil {
		return false
	}
	s.sparse = dir
	c.mu.Lock()
	defer c.mu.Unlock()
	h, seed := c.addHolder(s, g), s.seed(g.list)
	g.size, g.chunks = usage.Size, make([]listed, 0, len(list)/recordSize)
	var end, charged int64
	for record := range slices.Chunk(list, recordSize) {
		if p, ok := parseRecord(record, seed); ok && p.Offset >= end && p.end() <= g.size {
			if end = p.end(); c.found(now, p.Chunk, p.block()) {
				c.enter(p, h, g.records)
				charged += p.block().Size
			} else {
				c.free(h, uint32(p.Offset))
			}
		}
		g.records++
	}
	if usage.Allocated > charged || len(g.chunks) == 0 { // A crash may have undone holes.
		c.freeGaps(h)
	}
	return true
}
