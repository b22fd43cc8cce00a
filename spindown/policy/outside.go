package policy

import "time"

// Each of these events is for an idle disk with no command in progress.

// WokenOutside says that I/O has reached a disk in standby, and reports whether that
// passes the cap. It is a spin-up like any other, but for needing no leave: the
// driver waits for its end, and learns what it can from it.
func (p *Policy) WokenOutside(now time.Time, d *Disk, why Reason) (overCap bool) {
	p.advance(now)
	overCap = !p.mayStart(d)
	p.issue(d, Command{Action: SpinUp, Why: why})
	p.UsedOutside(now, d)
	return overCap
}

// UsedOutside says that something else has used a spinning disk. To stop it for the cap
// would only have it started again, so others make room until its timeout.
func (p *Policy) UsedOutside(now time.Time, d *Disk) {
	p.advance(now)
	d.Rung = 0
	p.rest(d)
	d.retryAt = later(d.retryAt, d.sleepAt)
	p.decide()
}

// Recheck has a disk in standby asked for its state. A flush wakes some disks and not others.
func (p *Policy) Recheck(now time.Time, d *Disk) {
	d.checked = false
	p.Tick(now)
}
