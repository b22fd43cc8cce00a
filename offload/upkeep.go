package offload

import (
	"context"
	"errors"
	"time"

	"torpor/offload/rules"
	"torpor/pool"
)

const (
	defaultScrubPeriod   = 30 * 24 * time.Hour
	journalScrubInterval = 24 * time.Hour
	// upkeepBackoff spaces out work that failed, since each attempt wakes a gear.
	upkeepBackoff = 6 * time.Hour
)

// scrubWhenDue scrubs what the period or an unfinished request makes due.
func (j *Journal) scrubWhenDue(ctx context.Context) {
	journalScrubbed := time.Now()
	for wait := checkInterval; sleep(ctx, wait); {
		var requests int
		j.locked(func() { requests = j.scrubRequests })
		var report ScrubReport
		var err error
		switch {
		case requests > 0:
		case j.pool.ScrubDue(j.cfg.ScrubPeriod):
			report, err = j.scrub(ctx, false)
		case time.Since(journalScrubbed) >= min(journalScrubInterval, j.cfg.ScrubPeriod):
			journalScrubbed, err = time.Now(), j.scrubJournal(ctx, &report)
		}
		if len(report.Skipped) > 0 {
			report.Lost = nil // It may come back with the disks.
		}
		if len(report.Lost) > 0 && j.cfg.Lost != nil {
			j.cfg.Lost(j, report.Lost)
		}
		// Repairs are told even at a stop, since no later scrub will find them.
		if (report.Repaired+report.Unrepaired > 0 || (len(report.Lost) > 0 || err != nil) && ctx.Err() == nil) && j.cfg.Scrubbed != nil {
			j.cfg.Scrubbed(j, report, err)
		}
		if wait = min(rules.UpkeepInterval, j.cfg.ScrubPeriod/10); err != nil && ctx.Err() == nil {
			j.cfg.Logger.Error("a scrub failed, and will be tried again", "reason", err)
			wait = upkeepBackoff
		}
	}
}

// compactWhenAsked runs the compactions that reclaim and admission ask for.
func (j *Journal) compactWhenAsked(ctx context.Context) {
	for {
		var err error
		select {
		case <-ctx.Done():
			return
		case <-j.squeezeWanted:
			err = j.squeezeNow(ctx)
		case <-j.tidyWanted:
			_, err = j.compact(pool.WithoutWakes(ctx), quiet)
		}
		if err != nil && ctx.Err() == nil && !errors.Is(err, pool.ErrAsleep) {
			j.cfg.Logger.Error("a compaction failed", "reason", err)
		}
	}
}

// Mend does now what Run does in the background when disks come back or files are found damaged.
func (j *Journal) Mend(ctx context.Context) error {
	j.CheckHot()
	if err := j.pool.Recheck(ctx, reclaimReason("looking for lost disks")); err != nil {
		return err
	}
	return j.pool.Mend(ctx)
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func notify(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
