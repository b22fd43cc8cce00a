package offload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"torpor/offload/internal/journal"
	"torpor/pool"
)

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
