package offload

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"torpor/pool"
)

const (
	// A hot read passes through up to 576 KiB of buffers, and a cold one through 1.6 MiB.
	maxHotReads = 32
	// maxColdReads is for each disk, and is enough to keep one busy.
	maxColdReads = 4
	// maxReceiving bounds the chunks that fill at a client's pace.
	maxReceiving = 64
	// maxUnspooling bounds the chunks that have arrived whole in a scratch file, and are being stored.
	maxUnspooling = 8
	// maxWritesBehind bounds the chunks that are stored while their writers read on.
	maxWritesBehind = 8
)

// turns bounds the requests that use buffers at once. A request waits only behind
// those that need the same disk, and holds no buffer meanwhile.
type turns struct {
	hot, receiving, unspooling, writesBehind *semaphore.Weighted

	mu sync.Mutex
	// cold is by the disk's path. The reads of disks that are away share the empty path.
	cold map[string]*semaphore.Weighted
}

func newTurns() *turns {
	return &turns{
		hot: semaphore.NewWeighted(maxHotReads), cold: map[string]*semaphore.Weighted{},
		receiving: semaphore.NewWeighted(maxReceiving), unspooling: semaphore.NewWeighted(maxUnspooling),
		writesBehind: semaphore.NewWeighted(maxWritesBehind),
	}
}

func (t *turns) ofDisk(path string) *semaphore.Weighted {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.cold[path] == nil {
		t.cold[path] = semaphore.NewWeighted(maxColdReads)
	}
	return t.cold[path]
}

// AwaitTurn waits until req may Read a piece. The caller takes its buffer only then, and calls
// EndTurn before it waits for anything else. Only the first few in a sleeping disk's queue wait with a buffer.
func (j *Journal) AwaitTurn(ctx context.Context, req *Request, p pool.Piece) error {
	if asideReason(ctx) != nil {
		return nil // The gate may put such a read off for hours, and its workers are few.
	}
	for cold := range j.coldParts(p) {
		return j.awaitColdTurn(ctx, req, cold.Blob, cold.Offset)
	}
	return req.await(ctx, j.turns.hot)
}

func (j *Journal) awaitColdTurn(ctx context.Context, req *Request, id pool.BlobID, off int64) error {
	home, _ := j.pool.Home(id, off)
	return req.await(ctx, j.turns.ofDisk(home))
}

func (req *Request) await(ctx context.Context, queue *semaphore.Weighted) error {
	req.EndTurn()
	if !queue.TryAcquire(1) {
		if err := queue.Acquire(ctx, 1); err != nil {
			return err
		}
	}
	req.turn = queue
	return nil
}

// EndTurn lets the next request read.
func (req *Request) EndTurn() {
	if req.turn != nil {
		req.turn.Release(1)
		req.turn = nil
	}
}

// readCold changes queues if the bytes have left the hot disks since the turn began.
func (j *Journal) readCold(ctx context.Context, req *Request, id pool.BlobID, p []byte, off int64) error {
	if req.turn == j.turns.hot {
		if err := j.awaitColdTurn(ctx, req, id, off); err != nil {
			return err
		}
	}
	return j.pool.Read(ctx, id, p, off, req.reason())
}
