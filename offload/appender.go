package offload

import (
	"context"

	"golang.org/x/sync/errgroup"

	"torpor/internal/catalogue"
	"torpor/offload/internal/journal"
	"torpor/pool"
)

// maxAppenders bounds the Appenders that keep a chunk's buffer between writes.
const maxAppenders = 64

// An Appender writes a blob whose bytes come in many calls. It is for one goroutine.
// After an error from Write or Finish the blob is of no use.
type Appender struct {
	// Blob is the caller's to close, after Finish or Abandon.
	Blob *Blob
	// Crowded asks the caller to finish before it pauses, because too many others keep a buffer.
	Crowded bool

	writer *writer
	// ctx never ends: a chunk holds earlier calls' bytes, which one caller's impatience must not lose.
	ctx             context.Context
	buffer          *journal.ChunkBuffer
	filled          int
	start, promised int64
	behind          errgroup.Group
}

// Append starts a blob. The caller must call Finish or Abandon, once.
func (j *Journal) Append(ctx context.Context, family pool.Family, owner pool.Owner) *Appender {
	return &Appender{
		Blob: j.journal.Segments.NewBlob(family.NewBlob(), owner, 0), Crowded: j.writer.appenders.Add(1) > maxAppenders,
		writer: j.writer, ctx: context.WithoutCancel(ctx),
	}
}

// Reserve finds room on the cold disks for size more bytes. A refusal does the blob no harm.
func (a *Appender) Reserve(ctx context.Context, size int64) error {
	err := a.writer.admitBytes(ctx, size)
	if err == nil {
		a.promised += size
	}
	return err
}

// Write waits while the journal is full. It syncs nothing.
func (a *Appender) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		if a.buffer == nil {
			a.buffer = journal.GetChunkBuffer()
		}
		n := copy(a.buffer[journal.ChunkHeaderSize+a.filled:], p[written:])
		if written, a.filled = written+n, a.filled+n; a.filled == pool.ChunkSize {
			err = a.storeChunk()
		}
	}
	return written, err
}

func (a *Appender) storeChunk() error {
	if err := a.behind.Wait(); err != nil || a.filled == 0 {
		return err
	}
	wr, buffer, n, start := a.writer, a.buffer, int64(a.filled), a.start
	w := &blobWriter{writer: wr, blob: a.Blob, promised: min(n, a.promised)}
	a.buffer, a.filled, a.start, a.promised = nil, 0, start+n, a.promised-w.promised
	store := func() error {
		defer journal.PutChunkBuffer(buffer)
		defer func() { wr.ledger.Unpromise(w.promised) }()
		return w.store(a.ctx, buffer[:journal.ChunkHeaderSize+n], start)
	}
	if n < pool.ChunkSize || wr.cfg.Serial || !wr.writesBehind.TryAcquire(1) {
		return store()
	}
	a.behind.Go(func() error {
		defer wr.writesBehind.Release(1)
		return store()
	})
	return nil
}

// Finish stores the rest, after which the blob can be read and committed.
func (a *Appender) Finish() error {
	defer a.Abandon()
	if err := a.storeChunk(); err != nil {
		return err
	}
	return a.Blob.Finish()
}

// Abandon gives up what is not stored yet.
func (a *Appender) Abandon() {
	_ = a.behind.Wait() // Nobody will read that chunk.
	if a.buffer != nil {
		journal.PutChunkBuffer(a.buffer)
	}
	a.writer.ledger.Unpromise(a.promised)
	a.writer.appenders.Add(-1)
}

// HoldAgain gives the caller a hold of its own on a blob that Hold holds.
func (j *Journal) HoldAgain(id pool.BlobID, size int64) *Blob {
	return j.journal.Segments.HoldAgain(id, size)
}

// References returns the number of references to a blob, and its size. Both are 0 if it is not live.
func References(r catalogue.Reader, id pool.BlobID) (count, size int64, err error) {
	return journal.References(r, id)
}

// Space returns the size of the live blobs, and what may still be written. It touches no disk.
func (j *Journal) Space() (stored, free int64) {
	state := j.ledger.State()
	free, _ = j.pool.Free() // A pool that can't be written has nothing free.
	return state.Stored, max(0, free-state.Owed) + j.compactor.dead()
}
