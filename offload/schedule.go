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

// The first reclaims of a burst of urges start at once. A long run of them, as
// when a tool extends every object's retention, then gets one in each interval.
const (
	urgeBurst    = 5
	urgeInterval = 10 * time.Second
)

// Run reclaims the journal when that is due, and looks after the disks, until ctx ends.
func (j *Journal) Run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { j.pool.Run(ctx) })
	wg.Go(func() { j.watchHot(ctx) })
	wg.Go(func() { j.reader.Tend(ctx, checkInterval) })
	wg.Go(func() { j.scrubber.scrubWhenDue(ctx, j) })
	wg.Go(func() { j.compactor.compactWhenAsked(ctx) })
	wg.Go(func() { j.compactor.concentrateWhenDue(ctx) })
	j.reclaimWhenDue(ctx)
}

func (j *Journal) reclaimWhenDue(ctx context.Context) {
	var backoff time.Duration
	var retry time.Time
	rechecked, urges := time.Now(), rate.NewLimiter(rate.Every(urgeInterval), urgeBurst)
	if err := j.journal.LoadUrge(); err != nil {
		j.cfg.Logger.Error("a change from before the start may reach the cold disks only with the next reclaim", "reason", err)
	}
	for ctx.Err() == nil {
		if detail := j.due(retry, urges); detail != "" {
			if backoff > 0 || time.Since(rechecked) > recheckDiskInterval {
				rechecked = time.Now()
				_ = j.pool.Recheck(ctx, reclaimReason(detail))
			}
			if err := j.reclaimer.reclaim(ctx, detail); err == nil {
				if backoff = 0; j.compactor.hasGarbage() {
					notify(j.compactor.tidyWanted)
				}
			} else if ctx.Err() == nil {
				if errors.Is(err, pool.ErrFull) {
					j.compactor.askSqueeze(ctx, 0)
				}
				backoff = min(max(2*backoff, checkInterval), maxReclaimBackoff)
				retry = time.Now().Add(backoff)
				j.cfg.Logger.Error("reclaim failed, and will be tried again", "in", backoff, "reason", err)
			}
		}
		select {
		case <-ctx.Done():
		case <-clock.Next(checkInterval):
		case <-j.ledger.Attention:
		}
	}
}

// due says why a reclaim should start now, or is empty.
func (j *Journal) due(retry time.Time, urges *rate.Limiter) string {
	s, now := j.ledger.State(), time.Now()
	b := rules.Backlog{
		Waiting: s.Namespace > 0, Age: clock.Age(now, s.Oldest), MaxAge: j.cfg.MaxAge, Filling: s.Filling, Urge: s.Urge,
		CopyLost: s.Urgent, LastReclaim: s.LastReclaim, Failed: s.ReclaimErr != nil, Retry: retry,
	}
	b.Degraded, b.Mirrored = j.journal.Copies.Degraded(), len(j.mirror.Current()) > 1
	if urges.Tokens() < 1 {
		b.Urge = ""
	}
	reason := b.ReclaimDue(now, j.pool)
	if reason != "" && reason == b.Urge {
		urges.Allow()
	}
	return reason
}
