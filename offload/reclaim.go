package offload

import (
	"cmp"
	"context"
	"errors"

	"golang.org/x/sync/semaphore"

	"torpor/pool"
	"torpor/spindown"
)

// reclaimer moves the journal to the cold disks. running is held for a whole reclaim.
type reclaimer struct {
	*parts
	running *semaphore.Weighted
}

// Flush reclaims all that was acknowledged before the call, namespace included, and then frees dead space.
func (j *Journal) Flush(ctx context.Context) error {
	if err := j.pool.Recheck(ctx, reclaimReason("flush")); err != nil {
		return err
	}
	unsynced := j.CommitDeferred()
	before := j.ledger.State().Lost
	err := j.reclaimer.reclaim(ctx, "flush")
	if errors.Is(err, pool.ErrFull) {
		_, _ = j.compactor.squeeze(ctx) // The second attempt tells whether it made room.
		err = j.reclaimer.reclaim(ctx, "flush")
	}
	if err == nil {
		j.compactor.compactAfterFlush(ctx)
	}
	// With nothing to reclaim, a crash or an absent disk may still have left the cold catalogue behind.
	if err == nil && !j.pool.Published() {
		err = j.pool.Publish(ctx, reclaimReason("flush"))
	}
	if j.ledger.State().Lost > before {
		err = errors.Join(err, j.ledger.Losses())
	}
	return cmp.Or(err, unsynced)
}

func reclaimReason(detail string) spindown.Reason {
	return spindown.Reason{Cause: spindown.CauseReclaim, Detail: detail, Priority: spindown.Background}
}

// reclaim moves the journal to the cold disks, if it holds anything.
func (rc *reclaimer) reclaim(ctx context.Context, detail string) error {
	if err := rc.running.Acquire(ctx, 1); err != nil {
		return err
	}
	defer rc.running.Release(1)
	rc.ledger.Reclaiming.Store(true)
	defer rc.ledger.Reclaiming.Store(false)
	rc.ledger.BeginReclaim()

	rc.journal.Segments.SealActive()
	err := rc.reclaimToCut(ctx, reclaimReason(detail))
	rc.journal.Segments.DeleteRetired()
	rc.reader.Cache.ShareRoom()
	rc.ledger.EndReclaim(ctx, err)
	return err
}

// reclaimToCut fixes a moment, the cut, stores every blob that is live then, and
// only afterwards lets the catalogue show the namespace of that moment. So the
// cold catalogue never names bytes that the cold disks lack.
func (rc *reclaimer) reclaimToCut(ctx context.Context, why spindown.Reason) error {
	cut, blobs, idle, err := rc.journal.Log.TakeCut()
	if err != nil {
		return err
	}
	// A blob that dies now is still part of the cut.
	defer rc.journal.Segments.Release(blobs...)
	if idle {
		return nil
	}
	handover := rc.reader.Pins.Handover()
	write := func(pieces []pool.Piece, from pool.Source) error { return rc.pool.Write(ctx, pieces, from, why) }
	for _, batch := range rc.ledger.Batches(blobs) {
		if err := rc.journal.Reclaim(batch, rc.pool.BlobBytes(), write, handover); err != nil {
			return err
		}
	}
	rc.journal.Checkpoints.SafeCut.Store(cut)
	if err := rc.pool.Publish(ctx, why); err != nil {
		return err
	}
	return rc.journal.Checkpoints.Truncate(cut)
}

// liveSet publishes the catalogue, and lists the blobs that it, the journal or a
// reader needs. No reclaim runs meanwhile, so no blob is between the first two.
func (rc *reclaimer) liveSet(ctx context.Context, why spindown.Reason) (pool.LiveSet, error) {
	if err := rc.running.Acquire(ctx, 1); err != nil {
		return pool.LiveSet{}, err
	}
	defer rc.running.Release(1)
	if err := rc.pool.Publish(ctx, why); err != nil {
		return pool.LiveSet{}, err
	}
	return rc.journal.Checkpoints.OpenLiveSet(), nil
}
