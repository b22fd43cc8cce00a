package policy

import (
	"math"
	"time"
)

const (
	// maxSpinUps a day is 50,000 starts in five years.
	maxSpinUps        = 28
	defaultWearBudget = 12
	wearWindow        = 24 * time.Hour
	// Past the wear budget, the timeout doubles with every doublingSpinUps.
	doublingSpinUps = 4

	maxGaps = 64
	// A learnt timeout is from one to mostSteps steps; the first is startSteps.
	startSteps, mostSteps = 5, 10
)

// history is what a disk's timeout is learnt from, oldest first.
type history struct {
	Gaps    []time.Duration `json:"gaps"`
	SpinUps []spinUpRecord  `json:"spin_ups"`
}

type spinUpRecord struct {
	Time time.Time `json:"time"`
	// Chosen is true if nobody but Torpor asked for it.
	Chosen bool `json:"chosen"`
}

func lastOf[T any](list []T, n int) []T { return list[max(len(list)-n, 0):] }

func (d *Disk) countSpinUp(now time.Time, cause Cause) {
	chosen := cause == CauseReclaim || cause == CauseScrub || cause == CauseSchedule
	d.SpinUps++
	if cause == CauseOutside {
		d.OutsideWakes++
	}
	d.history.SpinUps = lastOf(append(d.history.SpinUps, spinUpRecord{now, chosen}), maxSpinUps)
}

// wear counts the spin-ups of the last day.
func (h *history) wear(now time.Time) (all, chosen int) {
	from := now.Add(-wearWindow)
	for i := len(h.SpinUps) - 1; i >= 0 && h.SpinUps[i].Time.After(from); i-- {
		all++
		if h.SpinUps[i].Chosen {
			chosen++
		}
	}
	return all, chosen
}

// DaySpinUps counts the spin-ups of the last 24 hours.
func (d *Disk) DaySpinUps(now time.Time) int {
	all, _ := d.history.wear(now)
	return all
}

// affords reports whether the wear budget has room for a chosen spin-up.
func (p *Policy) affords(now time.Time, d *Disk) bool {
	all, chosen := d.history.wear(now)
	return chosen < p.cfg.WearBudget && all < maxSpinUps
}

// learn notes an idle gap. One that no timeout could end says nothing about which is best.
func (p *Policy) learn(d *Disk, gap time.Duration) {
	if gap > p.cfg.Model.timeout()/startSteps {
		d.history.Gaps = lastOf(append(d.history.Gaps, gap), maxGaps)
		d.learnt = bestTimeout(p.cfg.Model.timeout(), d.history.Gaps)
	}
}

// bestTimeout returns the timeout that would have cost least over the gaps, in
// time spent idling. A wake is priced far above its energy, because a client
// waits and the disk wears. The starting timeout counts as one more gap, so
// that it takes several to move away from it.
func bestTimeout(start time.Duration, gaps []time.Duration) time.Duration {
	wake := 2 * start
	best, least := start, time.Duration(math.MaxInt64)
	for steps := 1; steps <= mostSteps; steps++ {
		timeout := start * time.Duration(steps) / startSteps
		cost := func(gap time.Duration) time.Duration {
			if gap <= timeout {
				return gap
			}
			return timeout + wake
		}
		total := cost(start)
		for _, gap := range gaps {
			total += cost(gap)
		}
		if total < least {
			best, least = timeout, total
		}
	}
	return best
}

// Timeout returns how long a disk would idle before standby, if its last use
// ended now. It is zero for a disk that never sleeps.
func (p *Policy) Timeout(now time.Time, disk int) time.Duration {
	return p.timeout(now, p.disks[disk])
}

func (p *Policy) timeout(now time.Time, d *Disk) time.Duration {
	switch {
	case !d.Sleeps:
		return 0
	case p.cfg.IdleTimeout > 0:
		return p.cfg.IdleTimeout
	}
	spinUps := d.DaySpinUps(now)
	timeout := d.learnt
	if over := spinUps - p.cfg.WearBudget; over > 0 {
		timeout = time.Duration(float64(timeout) * math.Exp2(float64(over)/doublingSpinUps)).Round(time.Second)
	}
	if spinUps >= maxSpinUps {
		// It may stop only once it may start again.
		timeout = max(timeout, d.history.SpinUps[0].Time.Add(wearWindow).Sub(now))
	}
	return timeout
}

// rest restarts a disk's timeout.
func (p *Policy) rest(d *Disk) {
	d.idleSince, d.sleepAt = p.now, p.now.Add(p.timeout(p.now, d))
}

// descent returns the next step towards standby for a disk that stays idle, and its time.
func (p *Policy) descent(d *Disk) (Action, time.Time) {
	if !d.Sleeps || d.Settled == Standby || d.Running != NoAction || !d.Idle() || d.Planned && !d.excused {
		return NoAction, time.Time{}
	}
	sleepAt := later(d.sleepAt, d.retryAt)
	if wait, ok := p.cfg.Model.rungAfter(d.Rung); ok && d.Slows && d.Settled == Active {
		if at := d.idleSince.Add(wait); later(at, p.now).Before(sleepAt) {
			return Slow, at
		}
	}
	return SpinDown, sleepAt
}
