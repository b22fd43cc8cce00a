package reader

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"torpor/pool"
)

// maxColdReads is for each disk, and is enough to keep one busy. Each passes through 1.6 MiB of buffers.
const maxColdReads = 4

// turns bounds the reads that use buffers at once. A request waits only behind
// those that need the same disk, and holds no buffer meanwhile.
type turns struct {
	hot *semaphore.Weighted

	mu sync.Mutex
	// cold is by the disk's path. The reads of disks that are away share the empty path.
	cold map[string]*semaphore.Weighted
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
func (rd *Reader) AwaitTurn(ctx context.Context, req *Request, p pool.Piece) error {
	if asideReason(ctx) != nil {
		return nil // The gate may put such a read off for hours, and its workers are few.
	}
	for cold := range rd.coldParts(p) {
		return rd.awaitColdTurn(ctx, req, cold.Blob, cold.Offset)
	}
	return req.await(ctx, rd.turns.hot)
}

func (rd *Reader) awaitColdTurn(ctx context.Context, req *Request, id pool.BlobID, off int64) error {
	home, _ := rd.pool.Home(id, off)
	return req.await(ctx, rd.turns.ofDisk(home))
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
func (rd *Reader) readCold(ctx context.Context, req *Request, id pool.BlobID, p []byte, off int64) error {
	if req.turn == rd.turns.hot {
		if err := rd.awaitColdTurn(ctx, req, id, off); err != nil {
			return err
		}
	}
	return rd.pool.Read(ctx, id, p, off, req.reason())
}
