package policy

import (
	"math"
	"time"
)

// The automatic timeout counts time, and energy as time spent idling, in steps.
const (
	// plainSteps is the plain timeout: that of a disk with no history, and the one whose energy is not to be exceeded.
	plainSteps = 10
	// wakePrice is far above a wake's energy, because a client waits and the disk wears.
	wakePrice = 2 * plainSteps
	// The price doubles with every doublingDebt of spin-ups, but only once for every doublingSavings.
	doublingDebt, doublingSavings = 6, 120
	// mostSavings is a week of one disk's idling, and mostDeficit halves the price twice.
	mostSavings, mostDeficit = 7 * 24 * 60, 2 * doublingSavings
	// spendable is the share of the plain timeout's energy that may be used. The rest is left for upkeep.
	spendable = 0.98
	// sharedWakes is how many chosen wakes a day last long enough for other upkeep to join.
	sharedWakes = 2

	// So many gaps of a more general kind are added to the few of a particular one.
	assumedGaps, borrowedGaps = 4, 8
)

// Until gaps are known, a disk waits the plain timeout after a read, and one step after Torpor's own work.
var assumedAfterRead, assumedAfterUpkeep = pareto(float64(plainSteps) / wakePrice), pareto(1.0 / wakePrice)

// history is what is remembered of one disk.
type history struct {
	wear
	// Reads has the gaps from a read to the next, and Upkeep those from Torpor's own work to any use.
	Reads  gaps   `json:"reads"`
	Upkeep gaps   `json:"upkeep"`
	Tested tested `json:"tested,omitzero"`
}

// lessons is what is remembered of all disks together.
type lessons struct {
	// Demand has the gaps between reads, by the level that was forecast for them.
	Demand [demandLevels]gaps `json:"demand"`
	// Savings is how much less the disks have used than with the plain timeout.
	Savings float64 `json:"savings"`
}

func (p *Policy) steps(d time.Duration) float64 { return float64(d) / float64(p.step) }

// learn notes the gaps that a new use ends. One that no timeout could end says nothing about which is best.
func (p *Policy) learn(d *Disk, cause Cause) {
	if gap := p.steps(p.now.Sub(d.UsedAt)); d.Idle() && d.lastCause.chosen() && !d.UsedAt.IsZero() && gap > choices[0] {
		d.history.Upkeep.note(gap)
	}
	if cause != CauseRead {
		return
	}
	if gap := p.steps(p.now.Sub(d.readAt)); d.readers == 0 && gap > 1 {
		if !d.readAt.IsZero() {
			d.history.Reads.note(gap)
			p.lessons.Demand[d.demand].note(gap)
		}
		if gap > plainSteps {
			p.save(p.cfg.Model.breakEven() / p.step.Seconds())
		}
		d.demand = p.forecast(d)
	}
	d.readers++
}

func (p *Policy) save(steps float64) {
	p.lessons.Savings = min(max(p.lessons.Savings+steps, -mostDeficit), mostSavings)
}

// compare accounts for an idle disk's time up to now, against the plain timeout on the same reads.
func (p *Policy) compare(d *Disk, now time.Time) {
	if !d.Idle() || d.stuck(p.now) || d.Testing(p.now) || p.cfg.IdleTimeout > 0 || d.Planned && p.cfg.Schedule.holdsByOrder() {
		return
	}
	var steps float64
	if plainEnd := d.readAt.Add(plainSteps * p.step); plainEnd.After(p.now) {
		steps = spendable * p.steps(earlier(plainEnd, now).Sub(p.now))
	}
	if d.turning() {
		steps -= p.steps(now.Sub(p.now))
	}
	p.save(steps)
}

// learnt returns the timeout that is best after a read or after upkeep. Wear raises
// the price of a wake, as far as there are savings to pay for the longer timeouts.
func (p *Policy) learnt(now time.Time, d *Disk, upkeep bool) time.Duration {
	known, shortest := d.history.Reads.with(assumedGaps, assumedAfterRead), 1.0
	if upkeep {
		known = d.history.Upkeep.with(1, assumedAfterUpkeep)
		// A whole step lets other upkeep notice the wake and share it, but it need not have that chance many times a day.
		if _, chosen := d.history.lastDay(now); chosen > sharedWakes && d.lastCause == CauseReclaim {
			shortest = choices[0]
		}
	} else if p.cfg.Schedule.Predict {
		known = p.lessons.Demand[d.demand].with(borrowedGaps, known)
	}
	doublings := min(max(d.history.debt(now), 0)/doublingDebt, p.lessons.Savings/doublingSavings)
	return time.Duration(known.best(shortest, wakePrice*math.Exp2(doublings)) * float64(p.step))
}

// Timeout returns how long a disk would idle before standby, if its last use
// ended now. It is zero for a disk that never sleeps.
func (p *Policy) Timeout(now time.Time, disk int) time.Duration {
	return p.timeout(now, p.disks[disk])
}

func (p *Policy) timeout(now time.Time, d *Disk) time.Duration {
	timeout := plainSteps * p.step
	switch {
	case !d.Sleeps:
		return 0
	case p.cfg.IdleTimeout > 0:
		return p.cfg.IdleTimeout
	case d.final && d.history.debt(now) < doublingDebt:
		timeout = p.step
	case d.lastCause == CauseRead, d.lastCause == "":
		timeout = p.learnt(now, d, false)
	case d.lastCause.chosen():
		// Upkeep neither cuts short nor renews what a client's use has earned.
		timeout = max(p.learnt(now, d, true), d.earned.Sub(now))
	}
	// It may stop only once it may start again.
	return max(timeout, d.history.nextStart().Sub(now))
}

// rest restarts a disk's timeout.
func (p *Policy) rest(d *Disk) {
	d.idleSince, d.sleepAt = p.now, p.now.Add(p.timeout(p.now, d))
}

// used restarts a disk's timeout at the end of a use.
func (p *Policy) used(d *Disk, why Reason) {
	if why.Passing {
		d.idleSince = p.now // It need not slow down between two such uses.
		return
	}
	d.UsedAt, d.lastCause, d.final = p.now, why.Cause, why.Final
	if why.Cause == CauseRead {
		d.readers, d.readAt = d.readers-1, p.now
	}
	if p.rest(d); !why.Cause.chosen() {
		d.earned = d.sleepAt
	}
}

// Linger keeps a disk's timeout from stopping it before a time. It does nothing in quiet hours.
func (p *Policy) Linger(now time.Time, disk int, until time.Time) {
	p.advance(now)
	if p.Spinning(disk) && !p.plan.scheduler.Quiet(now) {
		p.disks[disk].lingerUntil = until
	}
	p.decide()
}

// descent returns the next step towards standby for a disk that stays idle, and its time.
func (p *Policy) descent(d *Disk) (Action, time.Time) {
	if !d.Sleeps || d.Settled == Standby || d.Running != NoAction || !d.Idle() || d.Planned && !d.excused {
		return NoAction, time.Time{}
	}
	sleepAt := later(later(d.sleepAt, d.retryAt), later(d.testedUntil, d.lingerUntil))
	if wait, ok := p.cfg.Model.rungAfter(d.Rung); ok && d.Slows && d.Settled == Active {
		if at := later(d.idleSince.Add(wait), d.testedUntil); later(at, p.now).Before(sleepAt) {
			return Slow, at
		}
	}
	return SpinDown, sleepAt
}
