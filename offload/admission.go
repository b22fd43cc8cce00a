package offload

import (
	"context"
	"fmt"
	"time"

	"torpor/pool"
)

// hopelessWait is how long a write waits for a compaction although dead space cannot make
// room for it: merging short packs still may. Clients give up at 30 s.
const hopelessWait = 20 * time.Second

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
	start := time.Now()
	for again := true; again; again = j.couldMakeRoom(size) {
		done := j.askSqueeze(ctx, size)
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
			if admitted, err = j.tryAdmit(size); admitted || err != nil {
				return err
			}
			if time.Since(start) >= hopelessWait && !j.couldMakeRoom(size) {
				break
			}
		}
	}
	if admitted, err = j.tryAdmit(size); admitted || err != nil {
		return err
	}
	return pool.ErrFull
}

func (j *Journal) tryAdmit(size int64) (bool, error) {
	if j.closed.Load() {
		return false, errClosed
	}
	var reclaimed int64
	j.locked(func() { reclaimed = j.reclaimed })
	free, err := j.pool.Free()
	if err != nil {
		return false, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	free -= j.pool.Cramped()
	j.mu.Lock()
	defer j.mu.Unlock()
	// What has left the journal meanwhile may not have been in the packs yet when they were asked.
	if size > free-j.owed()-(j.reclaimed-reclaimed) {
		return false, nil
	}
	j.promised += size
	return true, nil
}

// shortfall is the room that a write lacks. It is not positive for one that fits.
func (j *Journal) shortfall(size int64) int64 {
	free, _ := j.pool.Free()
	j.locked(func() { free -= j.owed() })
	return size - free + j.pool.Cramped()
}

// couldMakeRoom reports whether a write would fit once all that a compaction can free were free.
func (j *Journal) couldMakeRoom(size int64) bool {
	gain := j.dead() + j.pool.Cramped()
	return gain > 0 && gain >= j.shortfall(size)
}

// owed is the space that the cold disks must keep for the journal. The log's size
// stands in for the packs' trailers, which hold the same names.
func (j *Journal) owed() int64 {
	log, _, _ := j.backlog()
	return j.pending + j.promised + log
}
