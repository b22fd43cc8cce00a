package cache

import (
	"encoding/hex"
	"fmt"
	"path"
	"strconv"
	"strings"

	"torpor/pool"
)

// Chunk is a block of a blob whose size is known.
type Chunk struct {
	Key
	BlobSize int64
}

// ChunkAt returns the chunk that holds a byte of a blob.
func ChunkAt(blob pool.BlobID, size, off int64) Chunk {
	return Chunk{Key{blob, uint32(off / pool.ChunkSize)}, size}
}

// Start is the chunk's offset in its blob.
func (c Chunk) Start() int64 { return int64(c.Block) * pool.ChunkSize }

// Length is less than pool.ChunkSize only for a blob's last chunk.
func (c Chunk) Length() int64 { return min(pool.ChunkSize, c.BlobSize-c.Start()) }

// Footprint is about the space that the chunk takes in a file of its own.
func (c Chunk) Footprint() int64 { return pageUp(c.Length() + sumSize) }

func (c Chunk) block(span int64) Block { return Block{Key: c.Key, Size: c.Footprint(), Span: span} }

func (c Chunk) name() string {
	return fmt.Sprintf("%s/%02x/%s-%x-%x", Dir, c.Blob[len(c.Blob)-1], c.Blob, c.BlobSize, c.Block)
}

// parseChunk reads the last part of a name.
func parseChunk(name string) (c Chunk, ok bool) {
	fields := strings.Split(path.Base(name), "-")
	if len(fields) != 3 {
		return c, false
	}
	// A field that does not parse does not give the name back.
	id, _ := hex.DecodeString(fields[0])
	index, _ := strconv.ParseUint(fields[2], 16, 32)
	copy(c.Blob[:], id)
	c.BlobSize, _ = strconv.ParseInt(fields[1], 16, 64)
	c.Block = uint32(index)
	return c, c.BlobSize > c.Start() && path.Base(c.name()) == path.Base(name)
}
