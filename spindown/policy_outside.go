package spindown

import "time"

// Each of these events is for an idle disk with no command in progress.

// rouse says that I/O has reached a disk in standby, and reports whether that
// passes the cap. It is a spin-up like any other, but for needing no leave: the
// driver waits for its end, and learns what it can from it.
func (p *Policy) rouse(now time.Time, r *rotor, why Reason) (overCap bool) {
	p.advance(now)
	overCap = !p.mayStart(r)
	p.issue(r, Command{Action: SpinUp, Why: why})
	p.stir(now, r)
	return overCap
}

// stir says that something else has used a spinning disk. To stop it for the cap
// would only have it started again, so others make room until its timeout.
func (p *Policy) stir(now time.Time, r *rotor) {
	p.advance(now)
	r.rung = 0
	p.rest(r)
	r.retryAt = later(r.retryAt, r.sleepAt)
	p.decide()
}

// doubt has a disk in standby asked for its state. A flush wakes some disks and not others.
func (p *Policy) doubt(now time.Time, r *rotor) {
	r.checked = false
	p.Tick(now)
}
