package cache

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"torpor/internal/disk"
	"torpor/pool"
)

const (
	// ChunkHeaderSize is what precedes each chunk's bytes in a data segment.
	ChunkHeaderSize = 36

	segmentDir    = Dir + "/segments"
	dataExtension = ".data"
	listExtension = ".list"
	// recordSize is for checksum (8), blob (16), the blob's size (7), the run's further blocks (1), block (4) and offset (4).
	recordSize  = 40
	maxListSize = 128 << 20
	sizeBits    = 56
	// Consecutive segments share a folder, and the folders are used in turn.
	segmentsPerFolder = 1024
	segmentFolders    = 256
)

// segment is a data segment that the journal has left to the cache, with a list of the chunks
// that are kept. Those that go become holes in both files.
type segment struct {
	data string
	size int64
	// Cache.changing guards released, which says that no crash can give the file back to the journal.
	released bool

	// Cache.mu guards the rest. chunks has the entries, in the order of the file.
	chunks []listed
	// records is the length of the list, holes included.
	records int
	// freed has an offset in each gap between chunks that may still take space.
	freed []uint32
	// untidy says that it is in Cache.untidy.
	untidy bool
}

type listed struct {
	ref    ref
	record int32
}

func newSegment(number uint64, size int64) *segment {
	folder := segmentDir
	if n := number / segmentsPerFolder % segmentFolders; n > 0 {
		folder = fmt.Sprintf("%s-%02x", folder, n)
	}
	return &segment{data: folder + "/" + segmentName(number), size: size}
}

func segmentName(number uint64) string { return fmt.Sprintf("%016x%s", number, dataExtension) }

func (g *segment) list() string { return strings.TrimSuffix(g.data, dataExtension) + listExtension }

// Placed is a chunk whose header is at Offset in a data segment.
type Placed struct {
	Chunk
	Offset int64
}

func (p Placed) end() int64 { return p.Offset + ChunkHeaderSize + p.Length() }

// block is charged for every page that it touches, since it keeps them all from being freed.
func (p Placed) block() Block {
	return Block{Key: p.Key, Size: pageUp(p.end()) - pageDown(p.Offset), Span: p.BlobSize}
}

func (r run) appendRecord(b []byte, seed uint64) []byte {
	le, start := binary.LittleEndian, len(b)
	b = append(le.AppendUint64(b, 0), r.Blob[:]...)
	b = le.AppendUint32(le.AppendUint32(le.AppendUint64(b, uint64(r.BlobSize)|uint64(r.more)<<sizeBits), r.Block), uint32(r.Offset))
	le.PutUint64(b[start:], disk.Sum(seed, b[start+sumSize:]))
	return b
}

func parseRecord(b []byte, seed uint64) (p run, ok bool) {
	le := binary.LittleEndian
	if len(b) < recordSize || le.Uint64(b) != disk.Sum(seed, b[sumSize:]) {
		return p, false
	}
	p.more = b[31]
	p.Placed = Placed{Chunk{Key{pool.BlobID(b[8:]), le.Uint32(b[32:])}, int64(le.Uint64(b[24:]) & (1<<sizeBits - 1))}, int64(le.Uint32(b[36:]))}
	return p, p.Length() > 0 && p.valid()
}

// search returns the index of the first chunk at or after offset.
func (c *Cache) search(g *segment, offset uint32) int {
	i, _ := slices.BinarySearchFunc(g.chunks, offset, func(l listed, offset uint32) int {
		return cmp.Compare(c.policy.at(l.ref).offset, offset)
	})
	return i
}

// free has the gap around each offset punched, and the segment deleted if it is empty.
func (c *Cache) free(h *holder, offsets ...uint32) {
	if h.freed = append(h.freed, offsets...); !h.untidy {
		h.untidy, c.untidy = true, append(c.untidy, h)
	}
}

// freeGaps is free for all that lies between the chunks.
func (c *Cache) freeGaps(h *holder) {
	c.free(h, 0)
	for _, l := range h.chunks {
		c.free(h, uint32(c.run(l.ref).end()))
	}
}

// gaps takes what is to be freed: whole pages of the data, and records of the list.
func (c *Cache) gaps(g *segment) (data, list []disk.Span) {
	slices.Sort(g.freed)
	previous := -1
	for _, offset := range g.freed {
		i := c.search(g, offset)
		if i == previous {
			continue
		}
		previous = i
		pages, records := disk.Span{End: pageUp(g.size)}, disk.Span{End: int64(g.records) * recordSize}
		if i > 0 {
			before := g.chunks[i-1]
			pages.Start, records.Start = pageUp(c.run(before.ref).end()), int64(before.record+1)*recordSize
		}
		if i < len(g.chunks) {
			after := g.chunks[i]
			pages.End, records.End = pageDown(c.run(after.ref).Offset), int64(after.record)*recordSize
		}
		if pages.Start < pages.End {
			data = append(data, pages)
		}
		if records.Start < records.End {
			list = append(list, records)
		}
	}
	g.freed = nil
	return data, list
}

// relist returns a list without holes, which the caller must store.
func (c *Cache) relist(h *holder) []byte {
	h.chunks, h.records = slices.Clone(h.chunks), len(h.chunks) // The old array may be mostly empty.
	list, seed := make([]byte, 0, h.records*recordSize), h.shelf.seed(h.list())
	for i, l := range h.chunks {
		list, h.chunks[i].record = c.run(l.ref).appendRecord(list, seed), int32(i)
	}
	return list
}

// tidySegment gives back the space of the chunks that have gone. It needs changing.
func (c *Cache) tidySegment(h *holder) {
	var dropped, empty bool
	c.locked(func() { dropped, empty, h.untidy = c.holders[h.id] == nil, len(h.chunks) == 0, false })
	if dropped {
		return
	}
	if !empty {
		err := c.punch(h)
		if err == nil {
			return
		}
		c.cfg.Logger.Warn("a file of the cache could not be shrunk, and is dropped", "disk", h.shelf.dir.Path(), "reason", err)
	}
	c.dropSegment(h)
}

func (c *Cache) punch(h *holder) error {
	dir := h.shelf.sparse
	if !h.released {
		usage, err := dir.Usage(h.data)
		if err != nil {
			return err
		}
		if usage.Shared { // The journal has yet to let go of it.
			c.locked(func() { c.free(h) })
			return nil
		}
	}
	var holes, records []disk.Span
	var list []byte
	c.locked(func() {
		holes, records = c.gaps(h.segment)
		// A hole in the list costs the write of a page.
		if live := len(h.chunks); 2*live <= h.records || len(records)*page > live*recordSize {
			list, records = c.relist(h), nil
		}
	})
	// The list goes first, so that a killed server does not take a hole for a chunk.
	if list != nil {
		if err := h.shelf.replace(h.list(), list); err != nil {
			return err
		}
	}
	if err := punchAll(dir, h.list(), records); err != nil || len(holes) == 0 {
		return err
	}
	if !h.released {
		// If a power cut brought the journal's name back, a replay would take the holes for lost writes.
		if err := dir.SyncDir(c.cfg.JournalDir); err != nil {
			return err
		}
		h.released = true
	}
	return punchAll(dir, h.data, holes)
}

func punchAll(dir disk.Sparse, name string, holes []disk.Span) error {
	for _, hole := range holes {
		if err := dir.Punch(name, hole); err != nil {
			return err
		}
	}
	return nil
}

// dropSegment needs changing.
func (c *Cache) dropSegment(h *holder) {
	c.locked(func() {
		for len(h.chunks) > 0 {
			c.policy.forget(h.chunks[len(h.chunks)-1].ref)
		}
		delete(c.holders, h.id)
		h.shelf.files -= filesPerSegment
	})
	if c.openSegments.Forget(h.shelf.dir, h.data); !h.shelf.detached {
		_ = errors.Join(h.shelf.dir.Remove(h.list()), h.shelf.dir.Remove(h.data)) // The next start tries again.
	}
}
