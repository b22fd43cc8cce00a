package offload

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"torpor/internal/clock"
	"torpor/offload/rules"
	"torpor/pool"
	"torpor/spindown"
)

const (
	defaultScrubPeriod   = 30 * 24 * time.Hour
	journalScrubInterval = 24 * time.Hour
	// upkeepBackoff spaces out work that failed, since each attempt wakes a gear.
	upkeepBackoff = 6 * time.Hour
)

// scrubber verifies what is stored. running is held for a whole scrub.
type scrubber struct {
	*parts
	reclaimer *reclaimer
	running   *semaphore.Weighted
	// requests counts the calls of Scrub that are under way.
	requests atomic.Int32
}

// Scrub verifies and repairs the journal, the catalogue, the packs and the
// parity. If an earlier call did not finish, it does what that one left.
func (j *Journal) Scrub(ctx context.Context) (ScrubReport, error) {
	// The request comes first, so that Run carries on with it after a restart.
	if err := j.pool.RequestScrub(ctx); err != nil {
		return ScrubReport{}, err
	}
	j.scrubber.requests.Add(1)
	defer j.scrubber.requests.Add(-1)
	if err := j.pool.Recheck(ctx, spindown.Reason{Cause: spindown.CauseScrub}); err != nil {
		return ScrubReport{}, err
	}
	return j.scrubber.scrub(ctx, true)
}

func (sc *scrubber) scrub(ctx context.Context, requested bool) (report ScrubReport, err error) {
	if err := sc.running.Acquire(ctx, 1); err != nil {
		return report, err
	}
	defer sc.running.Release(1)
	if err := sc.journal.Copies.Scrub(ctx, &report); err != nil {
		return report, err
	}
	findings, err := sc.pool.Scrub(ctx, sc.cfg.ScrubPeriod, requested, report.Damage)
	report.Checked, report.Damage = report.Checked+findings.Checked, findings.Damage
	if err != nil {
		return report, err
	}
	if err := sc.pool.Mend(ctx); ctx.Err() != nil { // What it cannot mend is among the findings.
		return report, err
	}
	live, err := sc.reclaimer.liveSet(ctx, spindown.Reason{Cause: spindown.CauseScrub, Priority: spindown.Background})
	if errors.Is(err, pool.ErrStopped) { // The losses of a failed pool matter most.
		live, err = sc.journal.Checkpoints.OpenLiveSet(), nil
	}
	if err != nil {
		return report, err
	}
	defer live.Contents.Close()
	lost, err := findings.Losses(live)
	report.Lost = append(report.Lost, lost...)
	hot, _, _ := sc.mirror.Status(0)
	for _, d := range append(hot, sc.pool.Status().Disks...) {
		if d.Health == pool.HealthMissing || d.Health == pool.HealthFailed {
			report.Skipped = append(report.Skipped, d.Path)
		}
	}
	return report, err
}

// scrubWhenDue scrubs what the period or an unfinished request makes due.
func (sc *scrubber) scrubWhenDue(ctx context.Context, engine *Journal) {
	journalScrubbed := time.Now()
	for wait := checkInterval; clock.Sleep(ctx, wait); {
		var report ScrubReport
		var err error
		switch {
		case sc.requests.Load() > 0:
		case sc.pool.ScrubDue(sc.cfg.ScrubPeriod):
			report, err = sc.scrub(ctx, false)
		case time.Since(journalScrubbed) >= min(journalScrubInterval, sc.cfg.ScrubPeriod):
			journalScrubbed, err = time.Now(), sc.journal.Copies.Scrub(ctx, &report)
		}
		if len(report.Skipped) > 0 {
			report.Lost = nil // It may come back with the disks.
		}
		if len(report.Lost) > 0 && sc.cfg.Lost != nil {
			sc.cfg.Lost(engine, report.Lost)
		}
		// Repairs are told even at a stop, since no later scrub will find them.
		if (report.Repaired+report.Unrepaired > 0 || (len(report.Lost) > 0 || err != nil) && ctx.Err() == nil) && sc.cfg.Scrubbed != nil {
			sc.cfg.Scrubbed(engine, report, err)
		}
		if wait = min(rules.UpkeepInterval, sc.cfg.ScrubPeriod/10); err != nil && ctx.Err() == nil {
			sc.cfg.Logger.Error("a scrub failed, and will be tried again", "reason", err)
			wait = upkeepBackoff
		}
	}
}
