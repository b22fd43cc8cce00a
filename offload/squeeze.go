package offload

import (
	"context"
	"errors"
	"time"

	"torpor/pool"
)

// squeezeState decides when a full pool is compacted. Journal.mu guards it.
type squeezeState struct {
	// squeezed is closed when the squeeze that was asked for is over.
	squeezed chan struct{}
	// wanted is the largest write that waits for one, and that it could make room for.
	wanted int64
	// Dead space that a squeeze could not free is left alone for squeezeBackoff, since each attempt wakes a gear.
	squeezedInVain time.Time
	squeezeBackoff time.Duration
}

// askSqueeze has a full pool compacted for a write of some size, or with 0 for the
// journal, if that could help. It returns a channel that is closed when that is over, or nil.
func (j *Journal) askSqueeze(ctx context.Context, size int64) <-chan struct{} {
	hopeful := j.couldMakeRoom(size)
	j.mu.Lock()
	if j.squeezed == nil && (j.worthSqueezing || hopeful && time.Since(j.squeezedInVain) >= j.squeezeBackoff) {
		j.squeezed, j.worthSqueezing = make(chan struct{}), false
		notify(j.squeezeWanted)
	}
	done := j.squeezed
	if done != nil && hopeful {
		j.wanted = max(j.wanted, size)
	}
	j.mu.Unlock()
	if j.cfg.Serial && done != nil {
		_ = j.squeezeNow(ctx) // The caller goes by the space that it finds.
	}
	return done
}

func (j *Journal) squeezeNow(ctx context.Context) error {
	inVain, err := j.squeeze(ctx)
	j.locked(func() {
		if inVain && ctx.Err() == nil {
			j.squeezedInVain, j.squeezeBackoff = time.Now(), min(max(2*j.squeezeBackoff, time.Minute), maxReclaimBackoff)
		} else {
			j.squeezeBackoff = 0
		}
		close(j.squeezed)
		j.squeezed, j.wanted = nil, 0
	})
	return err
}

// squeeze compacts the packs that are worth it, and then, if room is still wanted, all that have a dead byte.
func (j *Journal) squeeze(ctx context.Context) (inVain bool, err error) {
	for _, c := range []pool.Compaction{squeeze, lastResort} {
		_, err = j.compact(ctx, c)
		var wanted int64
		j.locked(func() { wanted = j.wanted })
		inVain = err != nil || j.shortfall(wanted) > 0
		if !inVain || err != nil && !errors.Is(err, pool.ErrFull) {
			break
		}
		if !j.couldMakeRoom(wanted) {
			return err != nil, err
		}
	}
	return inVain, err
}
