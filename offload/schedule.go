package offload

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"torpor/internal/clock"
	"torpor/offload/rules"
	"torpor/pool"
)

const (
	checkInterval       = 2 * time.Second
	maxReclaimBackoff   = 30 * time.Minute
	recheckDiskInterval = 6 * time.Hour
)

// pokeReclaim has the reclaim loop look now whether one is due.
func (j *Journal) pokeReclaim() { notify(j.attention) }

// Run reclaims the journal when that is due, and looks after the disks, until ctx ends.
func (j *Journal) Run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { j.pool.Run(ctx) })
	wg.Go(func() { j.watchHot(ctx) })
	wg.Go(func() { j.tendCache(ctx) })
	wg.Go(func() { j.scrubWhenDue(ctx) })
	wg.Go(func() { j.compactWhenAsked(ctx) })
	wg.Go(func() { j.concentrateWhenUp(ctx) })
	j.reclaimWhenDue(ctx)
}

func (j *Journal) reclaimWhenDue(ctx context.Context) {
	var backoff time.Duration
	var retry time.Time
	rechecked, urges := time.Now(), rate.NewLimiter(rate.Every(urgeInterval), urgeBurst)
	if err := j.loadUrge(); err != nil {
		j.cfg.Logger.Error("a change from before the start may reach the cold disks only with the next reclaim", "reason", err)
	}
	for ctx.Err() == nil {
		if detail := j.due(retry, urges); detail != "" {
			if backoff > 0 || time.Since(rechecked) > recheckDiskInterval {
				rechecked = time.Now()
				_ = j.pool.Recheck(ctx, reclaimReason(detail))
			}
			if err := j.reclaim(ctx, detail); err == nil {
				if backoff = 0; j.hasGarbage() {
					notify(j.tidyWanted)
				}
			} else if ctx.Err() == nil {
				if errors.Is(err, pool.ErrFull) {
					j.askSqueeze(ctx, 0)
				}
				backoff = min(max(2*backoff, checkInterval), maxReclaimBackoff)
				retry = time.Now().Add(backoff)
				j.cfg.Logger.Error("reclaim failed, and will be tried again", "in", backoff, "reason", err)
			}
		}
		select {
		case <-ctx.Done():
		case <-clock.Next(checkInterval):
		case <-j.attention:
		}
	}
}

// due says why a reclaim should start now, or is empty.
func (j *Journal) due(retry time.Time, urges *rate.Limiter) string {
	j.mu.Lock()
	_, namespace, oldest := j.backlog()
	now := time.Now()
	b := rules.Backlog{
		Waiting: namespace > 0, Age: clock.Age(now, oldest), MaxAge: j.cfg.MaxAge, Filling: j.filling(), Urge: j.urged(),
		CopyLost: j.urgent, LastReclaim: j.lastReclaim, Failed: j.reclaimErr != nil, Retry: retry,
	}
	j.mu.Unlock()
	b.Degraded, b.Mirrored = j.degraded(), len(j.mirror.current()) > 1
	if urges.Tokens() < 1 {
		b.Urge = ""
	}
	reason := b.ReclaimDue(now, j.pool)
	if reason != "" && reason == b.Urge {
		urges.Allow()
	}
	return reason
}
