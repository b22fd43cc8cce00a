package cache

import (
	"fmt"
	"path"
	"strings"

	"torpor/internal/disk"
	"torpor/pool"
)

const (
	// A cache of up to maxFineSize has memory for an entry a block, and evicts each by itself.
	maxFineSize  = 32 << 30
	runExtension = ".run"
	// runStride is the distance between the blocks in a run's file, and segmentStride that in a segment.
	runStride     = pool.ChunkSize + sumSize
	segmentStride = ChunkHeaderSize + pool.ChunkSize
	maxGrowing    = 64
)

// run is a chunk and the more that follow it, in their blob and on the disk. They have one entry, and are
// evicted together. A run of several has only inner chunks, so small objects, heads and tails stay apart.
type run struct {
	Placed
	more uint8
}

// inner reports whether the chunk is neither the first nor the last of its blob.
func (c Chunk) inner() bool { return c.Block > 0 && c.Start()+pool.ChunkSize < c.BlobSize }

func (c Chunk) plus(n int) Chunk { return Chunk{c.Key.plus(n), c.BlobSize} }

func (r run) valid() bool {
	last := r.plus(int(r.more))
	return r.more == 0 || r.inner() && last.inner() && last.window() == r.window()
}

// end is where the run ends in a segment.
func (r run) end() int64 { return r.Placed.end() + int64(r.more)*segmentStride }

// sizeIn is the room that the run takes. In a segment that is every page that it touches, since it keeps them all from being freed.
func (r run) sizeIn(h *holder) int64 {
	if h.segment != nil {
		return pageUp(r.end()) - pageDown(r.Offset)
	}
	return pageUp(r.Length() + sumSize + int64(r.more)*runStride)
}

// runName is the file of the run that starts with the chunk. A large blob's are spread over all the folders.
func (c Chunk) runName() string {
	return fmt.Sprintf("%s/%02x/%s%s", Dir, c.Blob[len(c.Blob)-1]+byte(c.Block/windowBlocks), path.Base(c.name()), runExtension)
}

// readRun describes a run's file. A block that a crash has cut short is not part of it.
func (s *shelf) readRun(name string) (r run, ok bool) {
	if r.Chunk, ok = parseChunk(strings.TrimSuffix(name, runExtension)); !ok || r.runName() != name {
		return r, false
	}
	f, err := s.dir.Open(name)
	if err != nil {
		return r, false
	}
	defer f.Close()
	size, err := f.Size()
	r.more = uint8(min(size/runStride, windowBlocks) - 1)
	if err != nil || size < runStride || !r.valid() {
		_ = s.dir.Remove(name)
		return r, false
	}
	return r, true
}

// joins reports whether a chunk may be added to a run that ends before it.
func (c *Cache) joins(chunk Chunk) bool {
	return c.coarse && chunk.inner() && chunk.Block > 1 && chunk.Key != chunk.window()
}

// runBefore returns the run in h that a chunk, which the policy has admitted, should be added to, or none.
func (c *Cache) runBefore(chunk Chunk, h *holder) ref {
	if !c.joins(chunk) {
		return none
	}
	r := c.policy.find(chunk.Key.plus(-1))
	if e := c.policy.at(r); e.holder != h.id || !c.policy.alike(e, c.policy.at(c.policy.find(chunk.Key))) {
		return none
	}
	return r
}

// extend adds a chunk to the run whose bytes it follows.
func (c *Cache) extend(r ref, chunk Chunk) {
	e, longer := c.policy.at(r), c.run(r)
	h := c.holders[e.holder]
	longer.more++
	size := longer.sizeIn(h)
	h.shelf.used, c.dirty = h.shelf.used+size-e.size, true
	c.policy.join(r, c.policy.find(chunk.Key), size)
}

// growing is a run's file that is open for its next block.
type growing struct {
	file
	out  disk.File
	next Key
}

// writeBlock adds a chunk to a run's file, and keeps that open if the next chunk could follow. It needs changing.
func (c *Cache) writeBlock(g growing, chunk Chunk, content []byte) error {
	_, err := g.out.Write(content)
	if err == nil {
		_, err = g.out.Write(g.shelf.sum(chunk.name(), content))
	}
	if err != nil {
		_ = g.out.Close()
		return err
	}
	next := chunk.plus(1)
	if g.next = next.Key; !c.joins(next) {
		return g.out.Close()
	}
	if c.growing = append(c.growing, g); len(c.growing) > maxGrowing {
		oldest := c.growing[0].file
		c.endRuns(func(g growing) bool { return g.file == oldest })
	}
	return nil
}

// endRuns closes the files that match. It needs changing.
func (c *Cache) endRuns(match func(growing) bool) {
	rest := c.growing[:0]
	for _, g := range c.growing {
		if match(g) {
			_ = g.out.Close() // What did not reach the disk fails its checksum.
		} else {
			rest = append(rest, g)
		}
	}
	c.growing = rest
}

func everyRun(growing) bool { return true }
