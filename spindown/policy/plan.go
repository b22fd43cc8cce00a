package policy

import (
	"slices"
	"time"
)

// plan is the scheduler, and when to ask it again.
type plan struct {
	scheduler *Scheduler
	stale     bool
	next      time.Time
}

// replan tells the scheduler of the present disks.
func (p *Policy) replan() {
	var gears [][]int
	for _, paths := range p.cfg.Gears {
		var gear []int
		for i, d := range p.disks {
			if slices.Contains(paths, d.path) {
				gear = append(gear, i)
			}
		}
		gears = append(gears, gear)
	}
	p.plan.scheduler.SetDisks(len(p.disks), gears)
	p.plan.stale = true
}

// SetCurveNeed says how many disks the cache's hit-rate curve calls for.
func (p *Policy) SetCurveNeed(now time.Time, disks int) {
	p.plan.scheduler.SetCurveNeed(disks)
	p.plan.stale = true
	p.Tick(now)
}

// Read tells the scheduler of a client's read from a disk.
func (p *Policy) Read(now time.Time, disk int, bytes int64) {
	p.advance(now)
	p.plan.scheduler.Observe(p.now, disk, bytes)
	p.plan.stale = true
	p.decide()
}

// MayChoose reports whether work that can wait may use these disks: it is not
// a quiet hour, and the wear budget has room for each that must be woken.
func (p *Policy) MayChoose(now time.Time, disks ...int) bool {
	return !p.plan.scheduler.Quiet(now) && !slices.ContainsFunc(disks, func(disk int) bool {
		d := p.disks[disk]
		return !d.turning() && !p.affords(now, d)
	})
}

// GoodTime reports whether the scheduler would have reclaim and scrub run now.
func (p *Policy) GoodTime(now time.Time) bool { return p.plan.scheduler.GoodTime(now) }

func (p *Policy) planDeadline() time.Time {
	if p.plan.stale {
		return p.now
	}
	return p.plan.next
}

func (p *Policy) consultPlan() {
	if at := p.planDeadline(); p.Paused || at.IsZero() || p.now.Before(at) {
		return
	}
	hold := p.plan.scheduler.Hold(p.now)
	for i, d := range p.disks {
		d.Planned = hold[i]
		d.excused = d.excused && d.Planned
	}
	p.plan.stale, p.plan.next = false, p.plan.scheduler.Next(p.now)
}

// startPlanned wakes the schedule's disks with the power that nobody waits for.
func (p *Policy) startPlanned() {
	for _, d := range p.disks {
		wanted := d.Planned && !d.excused && d.Settled == Standby && d.Running == NoAction
		if wanted && !p.Paused && !p.Contended() && p.affords(p.now, d) && p.mayStart(d) {
			p.issue(d, Command{Action: SpinUp, Why: Reason{Cause: CauseSchedule, Priority: Background}})
		}
	}
}
