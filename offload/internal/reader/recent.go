package reader

import (
	"slices"
	"sync"

	"torpor/offload/internal/journal"
	"torpor/pool"
)

// maxRecent is enough for as many clients that each read on through a file. It costs 4 MiB.
const maxRecent = 16

// recent keeps the last chunks of which only a part was wanted. A checksum covers a whole chunk, so
// a run of short or unaligned reads, as the kernel sends to the mount, would fetch each several times.
type recent struct {
	mu sync.Mutex
	// chunks has the oldest first. A blob's bytes never change, so none goes stale.
	chunks []recentChunk
}

type recentChunk struct {
	pool.Piece
	buffer *journal.ChunkBuffer
}

// read fills p, which lies within chunk, from off in its blob. fetch reads and checks all of the chunk.
func (r *recent) read(chunk pool.Piece, p []byte, off int64, fetch func([]byte) error) error {
	if int64(len(p)) == chunk.Length {
		return fetch(p)
	}
	if r.copyOut(chunk, p, off) {
		return nil
	}
	buffer := journal.GetChunkBuffer()
	if err := fetch(buffer[:chunk.Length]); err != nil {
		journal.PutChunkBuffer(buffer)
		return err
	}
	copy(p, buffer[off-chunk.Offset:chunk.Length])
	r.add(recentChunk{chunk, buffer})
	return nil
}

func (r *recent) copyOut(chunk pool.Piece, p []byte, off int64) (found bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(r.chunks, func(c recentChunk) bool { return c.Piece == chunk })
	if i >= 0 {
		copy(p, r.chunks[i].buffer[off-chunk.Offset:chunk.Length])
	}
	return i >= 0
}

func (r *recent) add(c recentChunk) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.chunks) == maxRecent {
		journal.PutChunkBuffer(r.chunks[0].buffer)
		r.chunks = slices.Delete(r.chunks, 0, 1)
	}
	r.chunks = append(r.chunks, c)
}
