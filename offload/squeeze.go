package offload

import (
	"context"
	"errors"
	"time"

	"torpor/pool"
)

// askSqueeze has a full pool compacted for a write of some size, or with 0 for the
// journal, if that could help. It returns a channel that is closed when that is over, or nil.
func (cp *compactor) askSqueeze(ctx context.Context, size int64) <-chan struct{} {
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
