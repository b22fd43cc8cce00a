package offload

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"sync"

	"torpor/internal/cache"
	"torpor/internal/disk"
	"torpor/pool"
)

const (
	chunkHeaderSize = cache.ChunkHeaderSize
	// maxSmallChunk is the length up to which copying a chunk costs less than a system call for it.
	maxSmallChunk = 32 << 10
)

// chunkBuffer holds a chunk as it is stored.
type chunkBuffer [chunkHeaderSize + pool.ChunkSize]byte

var chunkBuffers = sync.Pool{New: func() any { return new(chunkBuffer) }}

func getChunkBuffer() *chunkBuffer  { return chunkBuffers.Get().(*chunkBuffer) }
func putChunkBuffer(b *chunkBuffer) { chunkBuffers.Put(b) }

// chunkHeader is the header that the bytes of a blob from start on are stored under.
func chunkHeader(pool disk.ID, blob pool.BlobID, start int64, content []byte) (header [chunkHeaderSize]byte) {
	copy(header[8:], blob[:])
	binary.LittleEndian.PutUint64(header[24:], uint64(start))
	binary.LittleEndian.PutUint32(header[32:], uint32(len(content)))
	binary.LittleEndian.PutUint64(header[:], disk.Sum(uint64(pool), header[8:], content))
	return header
}

func sealChunk(stored []byte, pool disk.ID, blob pool.BlobID, start int64) {
	header := chunkHeader(pool, blob, start, stored[chunkHeaderSize:])
	copy(stored, header[:])
}

func isChunk(stored []byte, pool disk.ID, blob pool.BlobID, start int64) bool {
	header := chunkHeader(pool, blob, start, stored[chunkHeaderSize:])
	return bytes.HasPrefix(stored, header[:])
}

// readFromChunk fills p, which lies within a chunk, from off in its blob.
func (j *Journal) readFromChunk(c chunk, p []byte, off int64) error {
	if int64(len(p)) == c.length && c.length > maxSmallChunk {
		return j.fromAnyCopy(c, func(f disk.File) error { return j.readContent(f, c, p) })
	}
	buf := getChunkBuffer()
	defer putChunkBuffer(buf)
	stored, err := j.readChunk(c, buf)
	if err == nil {
		copy(p, stored[chunkHeaderSize+off-c.start():])
	}
	return err
}

// readChunk returns a chunk as it is stored.
func (j *Journal) readChunk(c chunk, buf *chunkBuffer) ([]byte, error) {
	stored := buf[:chunkHeaderSize+c.length]
	if err := j.fromAnyCopy(c, func(f disk.File) error { return j.readStored(f, c, stored) }); err != nil {
		return nil, err
	}
	return stored, nil
}

// fromAnyCopy reads a chunk from the first disk that has it intact. Its checksum
// names it, so even a disk that is no copy any more may serve.
func (j *Journal) fromAnyCopy(c chunk, read func(disk.File) error) error {
	var errs unreadableChunk
	for _, h := range j.mirror.current() {
		err := j.open.Read(h.dir, c.segment.name(), read)
		if err == nil {
			return nil
		}
		errs = append(errs, fmt.Errorf("%s/%s at byte %d: %w", h.dir.Path(), c.segment.name(), c.offset, err))
	}
	for _, h := range j.mirror.others() {
		if j.open.Read(h.dir, c.segment.name(), read) == nil {
			return nil
		}
	}
	return errs
}

// readChunkFrom reads the file that has the segment's name now, and not one that is still open.
func (j *Journal) readChunkFrom(h *hotDisk, c chunk, stored []byte) error {
	f, err := h.dir.Open(c.segment.name())
	if err != nil {
		return err
	}
	defer f.Close()
	return j.readStored(f, c, stored)
}

func (j *Journal) readStored(f disk.File, c chunk, stored []byte) error {
	err := disk.ReadFull(f, stored, c.offset)
	if err == nil && !isChunk(stored, j.id, c.blob.id, c.start()) {
		return disk.ErrDamaged
	}
	return err
}

// readContent reads a chunk's bytes straight to where they are wanted.
func (j *Journal) readContent(f disk.File, c chunk, content []byte) error {
	var header [chunkHeaderSize]byte
	err := disk.ReadFull(f, header[:], c.offset)
	if err == nil {
		err = disk.ReadFull(f, content, c.offset+chunkHeaderSize)
	}
	if err == nil && header != chunkHeader(j.id, c.blob.id, c.start(), content) {
		return disk.ErrDamaged
	}
	return err
}

// readKept reads a whole chunk from a segment that the cache has taken over.
func (j *Journal) readKept(f disk.File, kept cache.Placed, p []byte) error {
	c := chunk{chunkPlace{offset: kept.Offset}, &pendingBlob{id: kept.Blob}, int(kept.Block), kept.Length()}
	if c.length > maxSmallChunk {
		return j.readContent(f, c, p)
	}
	buf := getChunkBuffer()
	defer putChunkBuffer(buf)
	stored := buf[:chunkHeaderSize+c.length]
	err := j.readStored(f, c, stored)
	copy(p, stored[chunkHeaderSize:])
	return err
}
