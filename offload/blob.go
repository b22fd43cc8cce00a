package offload

import (
	"cmp"
	"context"
	"io"
	"time"

	"golang.org/x/sync/errgroup"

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
	if err := j.writeChunks(ctx, b, body); err != nil {
		// It keeps the size that was expected, so that no pack's trailer takes the stump for the whole.
		blob.Close()
		return nil, err
	}
	var ends []chunkPlace
	j.locked(func() { b.expected, ends = b.size, b.segmentEnds() })
	// A small blob is left to share its commit's sync. A large one would keep that waiting.
	if blob.Size() > maxSmallChunk {
		if err := j.syncChunks(ends); err != nil {
			blob.Close()
			return nil, err
		}
	}
	return blob, nil
}

// blobWriter stores a blob's chunks, one at a time and in order.
type blobWriter struct {
	journal *Journal
	blob    *pendingBlob
	// promised is the space on the cold disks that it was admitted for, and has not used.
	promised int64
	// behind is storing the last chunk, while the next is received and hashed.
	behind errgroup.Group
}

func (j *Journal) writeChunks(ctx context.Context, b *pendingBlob, body io.Reader) error {
	w := &blobWriter{journal: j, blob: b}
	defer j.locked(func() { j.promised -= w.promised })
	if err := w.admit(ctx, b.expected); err != nil {
		return err
	}
	in := inlet{journal: j, body: body, piece: pieceBuffers.Get().(*pieceBuffer)}
	defer pieceBuffers.Put(in.piece)
	for start := int64(0); ; start += pool.ChunkSize {
		stored, release, err := in.next(ctx)
		if err != nil {
			return cmp.Or(w.behind.Wait(), err)
		}
		n := len(stored) - chunkHeaderSize
		if err := w.behind.Wait(); err != nil || n == 0 {
			release()
			return err
		}
		if n == pool.ChunkSize && !j.cfg.Serial && j.turns.writesBehind.TryAcquire(1) {
			w.behind.Go(func() error {
				defer j.turns.writesBehind.Release(1)
				defer release()
				return w.store(ctx, stored, start)
			})
			continue
		}
		err = w.store(ctx, stored, start)
		if release(); err != nil || n < pool.ChunkSize {
			return err
		}
	}
}

func (w *blobWriter) admit(ctx context.Context, size int64) error {
	if size <= w.promised {
		return nil
	}
	err := w.journal.admitBytes(ctx, size-w.promised)
	if err == nil {
		w.promised = size
	}
	return err
}

// store appends a chunk, whose header it fills in.
func (w *blobWriter) store(ctx context.Context, stored []byte, start int64) error {
	j, n := w.journal, int64(len(stored)-chunkHeaderSize)
	sealChunk(stored, j.id, w.blob.id, start)
	if err := w.admit(ctx, n); err != nil {
		return err
	}
	err := j.takeRoom(ctx, int64(len(stored)))
	switch c := (&newChunk{blob: w.blob, stored: stored}); {
	case err != nil:
	case n <= maxSmallChunk:
		err = j.appendSmall(c)
	default:
		err = j.appendChunks(stored, c)
	}
	if err == nil {
		j.locked(func() { j.promised, w.promised = j.promised-n, w.promised-n })
	}
	return err
}
