package offload

import (
	"context"
	"fmt"
	"io"
	"time"

	"torpor/pool"
)

// Blob is a body in the journal. It is invisible, and need not be durable, until a Tx adopts it.
type Blob struct {
	journal *Journal
	pending *pendingBlob
}

// ID names the blob.
func (b *Blob) ID() pool.BlobID { return b.pending.id }

// Size is the blob's length.
func (b *Blob) Size() int64 { return b.pending.size }

// Close ends the writer's hold on the blob, which dies unless it was adopted.
func (b *Blob) Close() {
	if b.journal != nil {
		b.journal.release(b.ID())
		b.journal = nil
	}
}

// WriteBlob streams body into a new blob. It waits while the
// journal is full. size is the length to expect, or -1.
func (j *Journal) WriteBlob(ctx context.Context, family pool.Family, owner pool.Owner, size int64, body io.Reader) (*Blob, error) {
	j.pacer.noteRequest()
	b := &pendingBlob{id: family.NewBlob(), owner: owner, expected: max(size, 0), time: time.Now().UnixNano()}
	j.locked(func() { j.blobs[b.id], j.holds[b.id] = b, 1 })
	blob := &Blob{j, b}
	err := j.writeChunks(ctx, b, body)
	j.locked(func() { b.expected = b.size })
	// A small blob is left to share its commit's sync. A large one would keep that waiting.
	if err == nil && blob.Size() > maxSmallChunk {
		err = j.syncBlob(b)
	}
	if err != nil {
		blob.Close()
		return nil, err
	}
	return blob, nil
}

func (j *Journal) writeChunks(ctx context.Context, b *pendingBlob, body io.Reader) error {
	var promised int64
	defer j.locked(func() { j.promised -= promised })
	admit := func(size int64) error {
		if size <= promised {
			return nil
		}
		err := j.admitBytes(ctx, size-promised)
		if err == nil {
			promised = size
		}
		return err
	}
	if err := admit(b.expected); err != nil {
		return err
	}
	buf := getChunkBuffer()
	defer putChunkBuffer(buf)
	for start := int64(0); ; start += pool.ChunkSize {
		n, err := fill(buf[chunkHeaderSize:], body)
		if err != nil {
			return fmt.Errorf("reading the body: %w", err)
		}
		if n == 0 {
			return nil
		}
		stored := buf[:chunkHeaderSize+n]
		sealChunk(stored, j.id, b.id, start)
		if err = admit(n); err == nil {
			err = j.takeRoom(ctx, int64(len(stored)))
		}
		if err == nil {
			err = j.appendChunk(&newChunk{blob: b, stored: stored})
		}
		if err != nil {
			return err
		}
		j.locked(func() { j.promised, promised = j.promised-n, promised-n })
		if n < pool.ChunkSize {
			return nil
		}
	}
}

func (j *Journal) appendChunk(c *newChunk) error {
	if len(c.stored) <= maxSmallChunk {
		return j.appendSmall(c)
	}
	return j.appendChunks(c.stored, c)
}

// fill reads until buf is full or the body ends. Unlike io.ReadFull it drops no
// error, and does not take a body that was cut short for one that ended.
func fill(buf []byte, body io.Reader) (int64, error) {
	var filled int
	for filled < len(buf) {
		n, err := body.Read(buf[filled:])
		filled += n
		if err == io.EOF { // Only the bare value is a clean end.
			break
		}
		if err != nil {
			return 0, err
		}
	}
	return int64(filled), nil
}

// syncBlob makes durable the chunks that are still in the journal. The others are on the cold disks.
func (j *Journal) syncBlob(b *pendingBlob) error {
	var last []chunkPlace
	j.locked(func() {
		for i, place := range b.chunks {
			if place.segment != nil && (i == len(b.chunks)-1 || b.chunks[i+1].segment != place.segment) {
				last = append(last, place)
			}
		}
	})
	for _, place := range last {
		if err := j.syncSegment(place.segment, place.offset); err != nil {
			return err
		}
	}
	return nil
}
