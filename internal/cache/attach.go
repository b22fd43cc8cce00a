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
		c.locked(func() { c.shelves, s.blocks, s.runs = append(c.shelves, s), c.addHolder(s, nil), c.addHolder(s, nil) })
		s.eachFile(func(r run, h *holder) {
			c.locked(func() {
				if c.found(now, r, h) {
					c.enter(r.Placed, h, 0)
				} else {
					c.trash = append(c.trash, file{r.Chunk, h})
				}
			})
		})
		folders, _ := s.dir.List(Dir) // What is not listed is a miss.
		for _, folder := range folders {
			if folder = Dir + "/" + folder; strings.HasPrefix(folder, segmentDir) {
				c.adoptSegments(now, s, folder)
			}
		}
	}
	c.locked(func() {
		for r, e := range c.policy.all() {
			if e.place != ghost && e.holder == 0 {
				c.policy.forget(r)
			}
		}
	})
}

// found reports whether the policy takes a run that is on a disk.
func (c *Cache) found(now time.Time, r run, h *holder) bool {
	p, size := c.policy, r.sizeIn(h)
	e := p.at(p.find(r.Key))
	if known := c.size(r.Blob); e.holder != 0 || known != 0 && known != r.BlobSize {
		return false
	}
	if e.place != ghost && e.key == r.Key && e.more == r.more && e.size == size {
		return true
	}
	// The saved state lacks it, or has its blocks in other runs.
	var overlaps bool
	for n := range int(r.more) {
		other := p.find(r.Key.plus(n + 1))
		if p.at(other).holder != 0 {
			return false
		}
		overlaps = overlaps || other != none
	}
	if e.place != ghost && e.key != r.Key {
		p.Remove(r.Key)
	}
	if _, ok := p.Admit(now, r.block(), Ahead); !ok {
		return false
	}
	first := p.find(r.Key)
	for n := 1; n <= int(r.more) && overlaps; n++ {
		if other := p.find(r.Key.plus(n)); other != none && other != first {
			p.forget(other)
		}
	}
	p.reshape(first, r.Key, r.more, size)
	return true
}

// adoptSegments removes every file that is not part of a usable segment.
func (c *Cache) adoptSegments(now time.Time, s *shelf, folder string) {
	names, _ := s.dir.List(folder)
	keep := map[string]bool{}
	for _, name := range names {
		var number uint64
		if _, err := fmt.Sscanf(name, "%16x", &number); err != nil || !strings.HasSuffix(name, dataExtension) {
			continue
		}
		c.lastSegment = max(c.lastSegment, number)
		if g := (&segment{data: folder + "/" + name}); name == segmentName(number) && c.adoptSegment(now, s, g) {
			keep[g.data], keep[g.list()] = true, true
		}
	}
	for _, name := range names {
		if name = folder + "/" + name; !keep[name] {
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
	list, err := disk.ReadFile(dir, g.list(), maxListSize)
	if err != nil {
		return false
	}
	s.sparse = dir
	c.mu.Lock()
	defer c.mu.Unlock()
	h, seed := c.addHolder(s, g), s.seed(g.list())
	g.size, g.chunks = usage.Size, make([]listed, 0, len(list)/recordSize)
	var end, charged int64
	for record := range slices.Chunk(list, recordSize) {
		if p, ok := parseRecord(record, seed); ok && p.Offset >= end && p.end() <= g.size {
			if end = p.end(); c.found(now, p, h) {
				c.enter(p.Placed, h, g.records)
				charged += p.sizeIn(h)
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
