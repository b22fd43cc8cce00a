package offload

import (
	"context"
	"fmt"
	"time"

	"torpor/pool"
)

// squeezeWait is how long a write waits for a full pool to be compacted. Clients give up at 30 s.
const squeezeWait = 20 * time.Second

// admitBytes promises a writer space on the cold disks, or refuses one whose
// bytes could never be reclaimed.
func (j *Journal) admitBytes(ctx context.Context, size int64) error {
	admitted, err := j.tryAdmit(size)
	if !admitted && err == nil && j.isReclaiming.Load() {
		// Bytes on their way to the cold disks are counted at both ends.
		if err = j.reclaiming.Acquire(ctx, 1); err == nil {
			j.reclaiming.Release(1)
			admitted, err = j.tryAdmit(size)
		}
	}
	if admitted || err != nil {
		return err
	}
	// Deleted data may be taking the room, unless the write is larger than all of it.
	free, _ := j.pool.Free()
	if size > free+j.pool.Packed() {
		return pool.ErrFull
	}
	done := j.askSqueeze(ctx)
	for deadline := time.Now().Add(squeezeWait); done != nil && time.Now().Before(deadline); {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-done:
			done = nil
		case <-time.After(time.Second):
		}
		if admitted, err = j.tryAdmit(size); admitted || err != nil {
			return err
		}
	}
	return pool.ErrFull
}

func (j *Journal) tryAdmit(size int64) (bool, error) {
	free, err := j.pool.Free()
	if err != nil {
		return false, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if size > free-j.owed() {
		return false, nil
	}
	j.promised += size
	return true, nil
}

// owed is the space that the cold disks must keep for the journal. The log's size
// stands in for the packs' trailers, which hold the same names.
func (j *Journal) owed() int64 {
	log, _, _ := j.backlog()
	return j.pending + j.promised + log
}
