package offload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"torpor/offload/internal/journal"
	"torpor/pool"
)

const (
	// maxHotReads bounds the reads from the hot disks, each of which passes through up to 576 KiB of buffers.
	maxHotReads = 32
	// maxReceiving bounds the chunks that fill at a client's pace.
	maxReceiving = 64
	// maxUnspooling bounds the chunks that have arrived whole in a scratch file, and are being stored.
	maxUnspooling = 8
	// maxWritesBehind bounds the chunks that are stored while their writers read on.
	maxWritesBehind = 8
)

// writer finds buffers and room for bodies, in the journal and on the cold disks.
type writer struct {
	*parts
	reclaimer                                *reclaimer
	compactor                                *compactor
	hot, receiving, unspooling, writesBehind *semaphore.Weighted
	appenders                                atomic.Int32
}

// WriteBlob streams body into a new blob. It waits while the journal is full. size is the length to expect, or -1.
func (j *Journal) WriteBlob(ctx context.Context, family pool.Family, owner pool.Owner, size int64, body io.Reader) (*Blob, error) {
	j.pacer.noteRequest()
	blob := j.journal.Segments.NewBlob(family.NewBlob(), owner, max(size, 0))
	err := j.writer.writeChunks(ctx, blob, size, body)
	if err == nil {
		err = blob.Finish()
	}
	if err != nil {
		blob.Close()
		return nil, err
	}
	return blob, nil
}

// blobWriter stores a blob's chunks, one at a time and in order.
type blobWriter struct {
	*writer
	blob *Blob
	// promised is the space on the cold disks that it was admitted for, and has not used.
	promised int64
	// behind is storing the last chunk, while the next is received and hashed.
	behind errgroup.Group
}

func (wr *writer) writeChunks(ctx context.Context, b *Blob, size int64, body io.Reader) error {
	w := &blobWriter{writer: wr, blob: b}
	defer func() { wr.ledger.Unpromise(w.promised) }()
	if err := w.admit(ctx, size); err != nil {
		return err
	}
	in := inlet{writer: wr, body: body, piece: pieceBuffers.Get().(*pieceBuffer)}
	defer pieceBuffers.Put(in.piece)
	for start := int64(0); ; start += pool.ChunkSize {
		stored, release, err := in.next(ctx)
		if err != nil {
			return cmp.Or(w.behind.Wait(), err)
		}
		n := len(stored) - journal.ChunkHeaderSize
		if err := w.behind.Wait(); err != nil || n == 0 {
			release()
			return err
		}
		if n == pool.ChunkSize && !wr.cfg.Serial && wr.writesBehind.TryAcquire(1) {
			w.behind.Go(func() error {
				defer wr.writesBehind.Release(1)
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
	err := w.admitBytes(ctx, size-w.promised)
	if err == nil {
		w.promised = size
	}
	return err
}

// store appends a chunk, once there is room for it.
func (w *blobWriter) store(ctx context.Context, stored []byte, start int64) error {
	n := int64(len(stored) - journal.ChunkHeaderSize)
	err := w.admit(ctx, n)
	if err == nil {
		err = w.takeRoom(ctx, int64(len(stored)))
	}
	if err == nil {
		err = w.blob.Append(stored, start)
	}
	if err == nil {
		w.ledger.Unpromise(n)
		w.promised -= n
	}
	return err
}

// hopelessWait is how long a write waits for a compaction although dead space cannot make
// room for it: merging short packs still may. Clients give up at 30 s.
const hopelessWait = 20 * time.Second

// admitBytes promises a writer space on the cold disks, or refuses one whose
// bytes could never be reclaimed.
func (wr *writer) admitBytes(ctx context.Context, size int64) error {
	admitted, err := wr.tryAdmit(size)
	if !admitted && err == nil && wr.ledger.Reclaiming.Load() {
		// Bytes on their way to the cold disks are counted at both ends.
		if err = wr.reclaimer.running.Acquire(ctx, 1); err == nil {
			wr.reclaimer.running.Release(1)
			admitted, err = wr.tryAdmit(size)
		}
	}
	if !admitted && err == nil {
		_ = wr.pool.Remeasure(ctx, reclaimReason("looking for free space"), time.Hour) // The write goes by the space that it finds.
		admitted, err = wr.tryAdmit(size)
	}
	if admitted || err != nil {
		return err
	}
	// Deleted data may be taking the room, unless the write is larger than all of it.
	free, _ := wr.pool.Free()
	if size > free+wr.pool.Packed() {
		return pool.ErrFull
	}
	start := time.Now()
	for again := true; again; again = wr.compactor.couldMakeRoom(size) {
		done := wr.compactor.askSqueeze(ctx, size)
		if done == nil {
			break
		}
		// The write need not wait for all of the compaction.
		for done != nil {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-done:
				done = nil
			case <-time.After(time.Second):
			}
			if admitted, err = wr.tryAdmit(size); admitted || err != nil {
				return err
			}
			if time.Since(start) >= hopelessWait && !wr.compactor.couldMakeRoom(size) {
				break
			}
		}
	}
	if admitted, err = wr.tryAdmit(size); admitted || err != nil {
		return err
	}
	return pool.ErrFull
}

func (wr *writer) tryAdmit(size int64) (bool, error) {
	if wr.journal.Closed() {
		return false, journal.ErrClosed
	}
	reclaimed := wr.ledger.State().Reclaimed
	free, err := wr.pool.Free()
	if err != nil {
		return false, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return wr.ledger.Promise(size, free-wr.pool.Cramped(), reclaimed), nil
}

// shortfall is the room that a write lacks. It is not positive for one that fits.
func (cp *compactor) shortfall(size int64) int64 {
	free, _ := cp.pool.Free()
	return size - free + cp.ledger.State().Owed + cp.pool.Cramped()
}

// couldMakeRoom reports whether a write would fit once all that a compaction can free were free.
func (cp *compactor) couldMakeRoom(size int64) bool {
	gain := cp.dead() + cp.pool.Cramped()
	return gain > 0 && gain >= cp.shortfall(size)
}

// takeRoom counts a chunk into the journal. If it does not fit, it waits for a
// reclaim, and for the compaction that the reclaim needs.
func (wr *writer) takeRoom(ctx context.Context, size int64) error {
	full := func() {
		if wr.cfg.Serial {
			_ = wr.reclaimer.reclaim(ctx, "the journal is full") // The ledger keeps the error.
		}
	}
	for {
		err := wr.ledger.TakeRoom(ctx, size, full)
		if errors.Is(err, journal.ErrHotFull) {
			wr.reader.Cache.Fit()
			wr.journal.Copies.EjectFull()
			err = wr.ledger.TakeRoom(ctx, size, full)
		}
		if !errors.Is(err, pool.ErrFull) || errors.Is(err, journal.ErrHotFull) {
			return err
		}
		done := wr.compactor.askSqueeze(ctx, 0)
		if done == nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-done:
		}
	}
}
