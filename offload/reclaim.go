package offload

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"torpor/internal/cache"
	"torpor/pool"
	"torpor/spindown"
)

// Bounds on a batch. Its segments are freed together, so a blocked writer waits
// for one batch, and its pieces are sorted together, so neighbours in it share packs.
const (
	maxBatchSize   = 1 << 30
	maxBatchChunks = 32 << 10
)

// reclaimState is what decides the next reclaim. Journal.mu guards all that is not atomic.
type reclaimState struct {
	// urgent asks for one now, since a copy was lost.
	urgent   bool
	lastUrge urge
	// blocked counts the writers that wait for changed to be closed.
	blocked int
	changed chan struct{}
	// reclaimErr is why the last one failed.
	reclaimErr  error
	lastReclaim time.Time
	reclaimed   int64
	// beforeBatch is set while a batch is counted both in the journal and in the packs.
	beforeBatch *packedSpace

	isReclaiming atomic.Bool
}

// packedSpace is the blobs' bytes in the packs, and those of them that are dead.
type packedSpace struct{ packed, dead int64 }

// Flush reclaims all that was acknowledged before the call, namespace included, and then frees dead space.
func (j *Journal) Flush(ctx context.Context) error {
	if err := j.pool.Recheck(ctx, reclaimReason("flush")); err != nil {
		return err
	}
	var before int
	j.locked(func() { before = len(j.lost) })
	err := j.reclaim(ctx, "flush")
	if errors.Is(err, pool.ErrFull) {
		_, _ = j.squeeze(ctx) // The second attempt tells whether it made room.
		err = j.reclaim(ctx, "flush")
	}
	if err == nil {
		j.compactAfterFlush(ctx)
	}
	// With nothing to reclaim, a crash or an absent disk may still have left the cold catalogue behind.
	if err == nil && !j.pool.Published() {
		err = j.pool.Publish(ctx, reclaimReason("flush"))
	}
	j.locked(func() {
		if len(j.lost) > before {
			err = errors.Join(err, j.losses())
		}
	})
	return err
}

func reclaimReason(detail string) spindown.Reason {
	return spindown.Reason{Cause: spindown.CauseReclaim, Detail: detail, Priority: spindown.Background}
}

// reclaim moves the journal to the cold disks, if it holds anything.
func (j *Journal) reclaim(ctx context.Context, detail string) error {
	if err := j.reclaiming.Acquire(ctx, 1); err != nil {
		return err
	}
	defer j.reclaiming.Release(1)
	j.isReclaiming.Store(true)
	defer j.isReclaiming.Store(false)
	j.locked(func() { j.reclaimErr, j.urgent = nil, false })

	j.sealActive()
	err := j.reclaimToCut(ctx, reclaimReason(detail))
	j.deleteRetired()
	j.measureRoom()
	j.locked(func() {
		if j.lastReclaim = time.Now(); ctx.Err() == nil {
			j.reclaimErr = err
		}
		j.wakeWriters()
	})
	return err
}

// reclaimToCut fixes a moment, the cut, stores every blob that is live then, and
// only afterwards lets the catalogue show the namespace of that moment. So the
// cold catalogue never names bytes that the cold disks lack.
func (j *Journal) reclaimToCut(ctx context.Context, why spindown.Reason) error {
	cut, blobs, idle, err := j.takeCut()
	if err != nil {
		return err
	}
	// A blob that dies now is still part of the cut.
	defer j.release(blobs...)
	if idle {
		return nil
	}
	pins, _, _ := j.markPins() // What is missed here is fetched again later.
	for _, batch := range batches(j.chunksBySegment(blobs)) {
		if err := j.reclaimBatch(ctx, batch, pins, why); err != nil {
			return err
		}
	}
	j.locked(func() { j.safeCut = cut })
	if err := j.pool.Publish(ctx, why); err != nil {
		return err
	}
	return j.truncate(cut)
}

// takeCut ends the log's segment, and holds every blob in the journal. That
// includes those still being written or read, so that a slow client pins nothing.
func (j *Journal) takeCut() (cut uint64, blobs []pool.BlobID, idle bool, err error) {
	j.committing.Lock()
	defer j.committing.Unlock()
	if err := j.rollLog(); err != nil {
		return 0, nil, false, err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	blobs = slices.AppendSeq([]pool.BlobID{}, maps.Keys(j.blobs))
	slices.SortFunc(blobs, func(a, b pool.BlobID) int { return bytes.Compare(a[:], b[:]) })
	for _, id := range blobs {
		j.holds[id]++
	}
	log, namespace, _ := j.backlog()
	return j.log.last, blobs, j.pending == 0 && namespace == 0 && log < logBacklog(j.room), nil
}

// batches groups chunks by whole segments, oldest first.
func batches(chunks map[*segment][]chunk) [][]chunk {
	var all [][]chunk
	var size int64
	for _, s := range slices.SortedFunc(maps.Keys(chunks), func(a, b *segment) int { return cmp.Compare(a.number, b.number) }) {
		if len(all) == 0 || size >= maxBatchSize || len(all[len(all)-1]) >= maxBatchChunks {
			all, size = append(all, nil), 0
		}
		all[len(all)-1] = append(all[len(all)-1], chunks[s]...)
		for _, c := range chunks[s] {
			size += c.length
		}
	}
	return all
}

func (j *Journal) reclaimBatch(ctx context.Context, batch []chunk, pins map[cache.Key]cache.Chunk, why spindown.Reason) error {
	slices.SortFunc(batch, func(a, b chunk) int {
		return cmp.Or(bytes.Compare(a.blob.id[:], b.blob.id[:]), cmp.Compare(a.index, b.index))
	})
	before := &packedSpace{j.pool.BlobBytes(), j.dead()}
	j.locked(func() { j.beforeBatch = before })
	defer j.locked(func() { j.beforeBatch = nil })
	for {
		err := j.pool.Write(ctx, j.pieces(batch), j.readForReclaim, why)
		var lost lostChunk
		if errors.As(err, &lost) {
			if err := j.giveUp(lost); err != nil {
				return err
			}
			batch = slices.DeleteFunc(batch, func(c chunk) bool { return c.blob == lost.blob && c.index == lost.index })
			continue
		}
		if err != nil {
			return err
		}
		j.handOver(batch, pins)
		return nil
	}
}

// pieces joins chunks, which are in order, where they follow each other.
func (j *Journal) pieces(chunks []chunk) []pool.Piece {
	j.mu.Lock()
	defer j.mu.Unlock()
	var pieces []pool.Piece
	for i, c := range chunks {
		if i > 0 && chunks[i-1].blob == c.blob && chunks[i-1].index == c.index-1 {
			pieces[len(pieces)-1].Length += c.length
			continue
		}
		b := c.blob
		pieces = append(pieces, pool.Piece{Blob: b.id, Offset: c.start(), Length: c.length, Owner: b.owner, Size: b.expected, Time: b.time})
	}
	return pieces
}
