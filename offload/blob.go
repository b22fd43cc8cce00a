package offload

import (
	"cmp"
	"context"
	"fmt"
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

// maxWritesBehind bounds the chunks that are stored while their writers read on, and so the buffers that those take.
const maxWritesBehind = 8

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
	buf := getChunkBuffer()
	defer func() { putChunkBuffer(buf) }()
	for start := int64(0); ; start += pool.ChunkSize {
		n, err := fill(buf[chunkHeaderSize:], body)
		if err != nil {
			err = fmt.Errorf("reading the body: %w", err)
		}
		if err = cmp.Or(w.behind.Wait(), err); err != nil || n == 0 {
			return err
		}
		if n == pool.ChunkSize && !j.cfg.Serial && j.writesBehind.TryAcquire(1) {
			full := buf
			w.behind.Go(func() error {
				defer j.writesBehind.Release(1)
				defer putChunkBuffer(full)
				return w.store(ctx, full[:], start)
			})
			buf = getChunkBuffer()
		} else if err := w.store(ctx, buf[:chunkHeaderSize+n], start); err != nil || n < pool.ChunkSize {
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
