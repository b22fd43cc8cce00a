package journal

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"sync"

	"torpor/internal/cache"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

const (
	ChunkHeaderSize = cache.ChunkHeaderSize
	// MaxSmallChunk is the length up to which copying a chunk costs less than a system call for it.
	MaxSmallChunk = 32 << 10
)

// ChunkBuffer holds a chunk as it is stored.
type ChunkBuffer [ChunkHeaderSize + pool.ChunkSize]byte

var chunkBuffers = sync.Pool{New: func() any { return new(ChunkBuffer) }}

func GetChunkBuffer() *ChunkBuffer  { return chunkBuffers.Get().(*ChunkBuffer) }
func PutChunkBuffer(b *ChunkBuffer) { chunkBuffers.Put(b) }

// chunkHeader is the header that the bytes of a blob from start on are stored under.
func chunkHeader(pool disk.ID, blob pool.BlobID, start int64, content []byte) (header [ChunkHeaderSize]byte) {
	copy(header[8:], blob[:])
	binary.LittleEndian.PutUint64(header[24:], uint64(start))
	binary.LittleEndian.PutUint32(header[32:], uint32(len(content)))
	binary.LittleEndian.PutUint64(header[:], disk.Sum(uint64(pool), header[8:], content))
	return header
}

func sealChunk(stored []byte, pool disk.ID, blob pool.BlobID, start int64) {
	header := chunkHeader(pool, blob, start, stored[ChunkHeaderSize:])
	copy(stored, header[:])
}

func isChunk(stored []byte, pool disk.ID, blob pool.BlobID, start int64) bool {
	header := chunkHeader(pool, blob, start, stored[ChunkHeaderSize:])
	return bytes.HasPrefix(stored, header[:])
}

// Piece is the chunk's part of its blob.
func (c Chunk) Piece() pool.Piece {
	return pool.Piece{Blob: c.blob.id, Offset: c.start(), Length: c.length}
}

// Read fills p, which lies within a chunk, from off in its blob.
func (ss *Segments) Read(c Chunk, p []byte, off int64) error {
	return ss.fromAnyCopy(c, func(f disk.File) error { return ss.readPart(f, c, p, off) })
}

func (ss *Segments) readPart(f disk.File, c Chunk, p []byte, off int64) error {
	if int64(len(p)) == c.length && c.length > MaxSmallChunk {
		return ss.readContent(f, c, p)
	}
	buf := GetChunkBuffer()
	defer PutChunkBuffer(buf)
	stored := buf[:ChunkHeaderSize+c.length]
	err := ss.readStored(f, c, stored)
	if err == nil {
		copy(p, stored[ChunkHeaderSize+off-c.start():])
	}
	return err
}

// readChunk returns a chunk as it is stored.
func (ss *Segments) readChunk(c Chunk, buf *ChunkBuffer) ([]byte, error) {
	stored := buf[:ChunkHeaderSize+c.length]
	return stored, ss.fromAnyCopy(c, func(f disk.File) error { return ss.readStored(f, c, stored) })
}

// fromAnyCopy reads a chunk from the first disk that has it intact. Its checksum
// names it, so even a disk that is no copy any more may serve.
func (ss *Segments) fromAnyCopy(c Chunk, read func(disk.File) error) error {
	var errs unreadableChunk
	for _, h := range ss.Mirror.Current() {
		err := ss.open.Read(h.Dir, c.segment.name(), read)
		if err == nil {
			return nil
		}
		errs = append(errs, fmt.Errorf("%s/%s at byte %d: %w", h.Dir.Path(), c.segment.name(), c.offset, err))
	}
	for _, h := range ss.Mirror.Others() {
		if ss.open.Read(h.Dir, c.segment.name(), read) == nil {
			return nil
		}
	}
	return errs
}

// readChunkFrom reads the file that has the segment's name now, and not one that is still open.
func (ss *Segments) readChunkFrom(h *mirror.Disk, c Chunk, stored []byte) error {
	f, err := h.Dir.Open(c.segment.name())
	if err != nil {
		return err
	}
	defer f.Close()
	return ss.readStored(f, c, stored)
}

func (ss *Segments) readStored(f disk.File, c Chunk, stored []byte) error {
	err := disk.ReadFull(f, stored, c.offset)
	if err == nil && !isChunk(stored, ss.ID, c.blob.id, c.start()) {
		return disk.ErrDamaged
	}
	return err
}

// readContent reads a chunk's bytes straight to where they are wanted.
func (ss *Segments) readContent(f disk.File, c Chunk, content []byte) error {
	var header [ChunkHeaderSize]byte
	err := disk.ReadFull(f, header[:], c.offset)
	if err == nil {
		err = disk.ReadFull(f, content, c.offset+ChunkHeaderSize)
	}
	if err == nil && header != chunkHeader(ss.ID, c.blob.id, c.start(), content) {
		return disk.ErrDamaged
	}
	return err
}

// ReadKept reads a whole chunk from a segment that the cache has taken over.
func (ss *Segments) ReadKept(f disk.File, kept cache.Placed, p []byte) error {
	c := Chunk{chunkPlace{offset: kept.Offset}, &pendingBlob{id: kept.Blob}, int(kept.Block), kept.Length()}
	return ss.readPart(f, c, p, c.start())
}
