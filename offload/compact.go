package offload

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"torpor/offload/rules"
	"torpor/pool"
)

// How eagerly packs are rewritten: when the user asks, when the pool is full, when
// that was not enough, after a flush, and when the disks are up after a reclaim.
var (
	thorough   = pool.Compaction{Dead: 0, Short: 0.5}
	squeeze    = pool.Compaction{Dead: 0.02, Short: 0.9}
	lastResort = pool.Compaction{Dead: 0, Short: 0.9}
	afterFlush = pool.Compaction{Dead: 0.2}
	quiet      = pool.Compaction{Dead: 0.33, Short: 0.25, Quiet: true}
)

// compactor rewrites packs. running is held for a whole job, and mu guards what decides when a full pool is compacted.
type compactor struct {
	*parts
	reclaimer *reclaimer
	running   *semaphore.Weighted
	// These ask for a compaction: of a full pool, and of disks that are up.
	squeezeWanted, tidyWanted chan struct{}

	mu sync.Mutex
	// squeezed is closed when the squeeze that was asked for is over.
	squeezed chan struct{}
	// wanted is the largest write that waits for one, and that it could make room for.
	wanted int64
	// Dead space that a squeeze could not free is left alone for squeezeBackoff, since each attempt wakes a gear.
	squeezedInVain time.Time
	squeezeBackoff time.Duration
}

// Compact flushes the journal, and frees the space of all that is deleted. It returns the bytes freed on data disks.
func (j *Journal) Compact(ctx context.Context) (freed int64, err error) {
	if err := j.pool.Recheck(ctx, reclaimReason("compaction")); err != nil {
		return 0, err
	}
	return j.compactor.compact(ctx, thorough)
}

func (cp *compactor) compact(ctx context.Context, c pool.Compaction) (freed int64, err error) {
	if err := cp.running.Acquire(ctx, 1); err != nil {
		return 0, err
	}
	defer cp.running.Release(1)
	// A deletion frees nothing until the cold catalogue has it. If the pool is too
	// full for that, the space of uploads that failed can still be had.
	var flushErr error
	if !c.Quiet {
		if flushErr = cp.reclaimer.reclaim(ctx, "compaction"); flushErr != nil && !errors.Is(flushErr, pool.ErrFull) {
			return 0, flushErr
		}
	}
	freed, err = cp.compactPacks(ctx, c)
	if flushErr != nil {
		err = errors.Join(err, cp.reclaimer.reclaim(ctx, "compaction"))
	}
	if err == nil && c == thorough {
		err = cp.align(ctx)
	}
	return freed, err
}

// align frees the parity of the gaps that compaction leaves in stripes. New packs fill
// those gaps too, so it is worth its I/O only when the user asks for all the space.
func (cp *compactor) align(ctx context.Context) error {
	if !cp.pool.Misaligned() {
		return nil
	}
	live, err := cp.reclaimer.liveSet(ctx, reclaimReason("compaction"))
	if err != nil {
		return err
	}
	defer live.Contents.Close()
	return cp.pool.Align(ctx, live)
}

// compactPacks is called with running held.
func (cp *compactor) compactPacks(ctx context.Context, c pool.Compaction) (freed int64, err error) {
	deadBefore := cp.dead()
	live, err := cp.reclaimer.liveSet(ctx, reclaimReason("compaction"))
	if err != nil {
		return 0, err
	}
	defer live.Contents.Close()
	before := cp.pool.Packed()
	err = cp.pool.Compact(ctx, live, c)
	freed = max(0, before-cp.pool.Packed())
	left := min(cp.dead(), max(0, deadBefore-freed)) // What died meanwhile has not been looked at.
	cp.ledger.NoteDeadLeft(left, err == nil && !c.Quiet)
	return freed, err
}

// compactAfterFlush frees what has died since the last compaction, if that is worth a wake.
func (cp *compactor) compactAfterFlush(ctx context.Context) {
	// A job that is running may take days. Then the work is left to follow it.
	const patience = time.Minute
	worthwhile := func() bool { return cp.dead()-cp.ledger.State().DeadLeft >= cp.leastGarbage() }
	if !worthwhile() {
		return
	}
	waiting, stop := context.WithTimeout(ctx, patience)
	defer stop()
	if cp.running.Acquire(waiting, 1) != nil {
		notify(cp.tidyWanted)
		return
	}
	defer cp.running.Release(1)
	if !worthwhile() {
		return
	}
	// The flush has kept its promise, whatever becomes of this.
	if _, err := cp.compactPacks(ctx, afterFlush); err != nil && ctx.Err() == nil {
		cp.cfg.Logger.Error("a compaction failed", "reason", err)
	}
}

// hasGarbage reports whether so much of the packs is dead that a compaction is worth its while.
func (cp *compactor) hasGarbage() bool {
	return rules.HasGarbage(cp.dead(), cp.pool.Packed(), cp.leastGarbage())
}

func (cp *compactor) leastGarbage() int64 {
	free, _ := cp.pool.Free()
	return rules.LeastGarbage(cp.pool.Packed() + free)
}

// dead is the bytes in the packs that belong to no live blob, and to no upload in progress.
func (cp *compactor) dead() int64 { return cp.ledger.Dead(cp.pool.BlobBytes()) }

// askSqueeze has a full pool compacted for a write of some size, or with 0 for the
// journal, if that could help. It returns a channel that is closed when that is over, or nil.
func (cp *compactor) askSqueeze(ctx context.Context, size int64) <-chan struct{} {
	_ = cp.journal.CommitDeferred() // What a deferred transaction has deleted is dead only once that is durable.
	hopeful := cp.couldMakeRoom(size)
	cp.mu.Lock()
	if cp.squeezed == nil && (cp.ledger.TakeDeaths() || hopeful && time.Since(cp.squeezedInVain) >= cp.squeezeBackoff) {
		cp.squeezed = make(chan struct{})
		notify(cp.squeezeWanted)
	}
	done := cp.squeezed
	if done != nil && hopeful {
		cp.wanted = max(cp.wanted, size)
	}
	cp.mu.Unlock()
	if cp.cfg.Serial && done != nil {
		_ = cp.squeezeNow(ctx) // The caller goes by the space that it finds.
	}
	return done
}

func (cp *compactor) squeezeNow(ctx context.Context) error {
	inVain, err := cp.squeeze(ctx)
	cp.mu.Lock()
	defer cp.mu.Unlock()
	if inVain && ctx.Err() == nil {
		cp.squeezedInVain, cp.squeezeBackoff = time.Now(), min(max(2*cp.squeezeBackoff, time.Minute), maxReclaimBackoff)
	} else {
		cp.squeezeBackoff = 0
	}
	close(cp.squeezed)
	cp.squeezed, cp.wanted = nil, 0
	return err
}

// squeeze compacts the packs that are worth it, and then, if room is still wanted, all that have a dead byte.
func (cp *compactor) squeeze(ctx context.Context) (inVain bool, err error) {
	for _, c := range []pool.Compaction{squeeze, lastResort} {
		_, err = cp.compact(ctx, c)
		cp.mu.Lock()
		wanted := cp.wanted
		cp.mu.Unlock()
		inVain = err != nil || cp.shortfall(wanted) > 0
		if !inVain || err != nil && !errors.Is(err, pool.ErrFull) {
			break
		}
		if !cp.couldMakeRoom(wanted) {
			return err != nil, err
		}
	}
	return inVain, err
}

// compactWhenAsked runs the compactions that reclaim and admission ask for.
func (cp *compactor) compactWhenAsked(ctx context.Context) {
	for {
		var err error
		select {
		case <-ctx.Done():
			return
		case <-cp.squeezeWanted:
			err = cp.squeezeNow(ctx)
		case <-cp.tidyWanted:
			_, err = cp.compact(pool.WithoutWakes(ctx), quiet)
		}
		if err != nil && ctx.Err() == nil && !errors.Is(err, pool.ErrAsleep) {
			cp.cfg.Logger.Error("a compaction failed", "reason", err)
		}
	}
}

func notify(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
