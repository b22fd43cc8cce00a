package spindown

import (
	"slices"
	"time"
)

// A Use is a claim on a disk, from Policy.Acquire to Policy.Release.
type Use struct {
	rotor   *rotor
	why     Reason
	due     time.Time // its place in the queue for power
	granted bool
}

// Granted reports whether the disk may be used.
func (u *Use) Granted() bool { return u.granted }

// Policy decides when a pool's disks spin. It is a pure state machine: it reads
// no clock and does no I/O, so a trace can drive it as well as a server can.
// Disks go by their index in the fixed order. After each call that takes the
// time as an event, the driver starts Commands and notes the Deadline.
type Policy struct {
	cfg    Config
	rotors []*rotor
	now    time.Time
	// paused leaves out all that nobody waits for: timeouts and the schedule.
	paused   bool
	commands []Command
	grants   int // counts the uses that were granted after a wait

	turn time.Duration // the least that a disk spins before it gives way
	plan plan
}

// NewPolicy returns the policy for disks that are all in standby. They are
// numbered in the order of cfg.Gears.
func NewPolicy(now time.Time, cfg Config, disks int) (*Policy, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	p := newPolicy(now, cfg)
	paths := append(slices.Concat(cfg.Gears...), make([]string, disks)...)
	for _, path := range paths[:disks] {
		p.add(now, path, Standby, abilities{sleeps: true, slows: true})
	}
	return p, p.checkCap(cfg.Cap)
}

func newPolicy(now time.Time, cfg Config) *Policy {
	p := &Policy{cfg: cfg, now: now, turn: turnFor(cfg.Model.SpinUp)}
	p.plan.scheduler = NewScheduler(cfg.Schedule, 0, cfg.Model)
	return p
}

func (p *Policy) add(now time.Time, path string, initial Power, can abilities) *rotor {
	p.advance(now)
	r := &rotor{
		abilities: can, index: len(p.rotors), path: path, settled: initial, since: now, checked: initial != Unknown,
		learnt: p.cfg.Model.timeout(),
	}
	r.meter.Since = now
	p.rest(r)
	p.rotors = append(p.rotors, r)
	p.replan()
	return r
}

// remove forgets a disk. Its uses may still be released.
func (p *Policy) remove(now time.Time, r *rotor) {
	p.advance(now)
	p.rotors = slices.Delete(p.rotors, r.index, r.index+1)
	for i, r := range p.rotors {
		r.index = i
	}
	p.replan()
	p.decide()
}

// Acquire asks for a disk. If the use is not granted at once, a later event grants it.
func (p *Policy) Acquire(now time.Time, disk int, why Reason) *Use {
	p.advance(now)
	r := p.rotors[disk]
	if r.idle() && !r.usedAt.IsZero() {
		p.learn(r, p.now.Sub(r.usedAt))
	}
	r.excused = r.excused && r.sleepDue
	u := &Use{rotor: r, why: why, due: p.now}
	if why.Priority != Foreground {
		u.due = p.now.Add(backgroundTurns * p.turn)
	}
	if r.open() {
		u.granted = true
		r.holders++
	} else {
		r.waiters = append(r.waiters, u)
	}
	p.decide()
	return u
}

// Release ends a use, or the wait for it.
func (p *Policy) Release(now time.Time, u *Use) {
	p.advance(now)
	r := u.rotor
	if u.granted {
		u.granted = false
		r.holders--
	} else {
		r.waiters = slices.DeleteFunc(r.waiters, func(w *Use) bool { return w == u })
	}
	r.usedAt = p.now
	p.rest(r)
	p.decide()
}

// Done ends the command in progress on a disk. Unknown means that it could not
// tell the disk's state, and is taken to have changed nothing.
func (p *Policy) Done(now time.Time, disk int, found Power) {
	p.advance(now)
	r := p.rotors[disk]
	ended := r.running
	r.finish(p.now, found)
	if ended == SpinUp {
		p.turn = turnFor(p.now.Sub(r.started))
	}
	if ended != SpinDown && ended != Slow {
		p.rest(r)
	}
	p.decide()
}

// Tick says that time has passed.
func (p *Policy) Tick(now time.Time) {
	p.advance(now)
	p.decide()
}

// Commands returns the commands that were issued since it was last called.
func (p *Policy) Commands() []Command {
	commands := p.commands
	p.commands = nil
	return commands
}

// Deadline returns when the policy next needs a Tick, if it does.
func (p *Policy) Deadline() (time.Time, bool) {
	next := p.capDeadline()
	if p.paused {
		return next, !next.IsZero()
	}
	next = earlier(next, p.planDeadline())
	for _, r := range p.rotors {
		if _, at := p.descent(r); !at.IsZero() {
			next = earlier(next, at)
		}
	}
	return next, !next.IsZero()
}

// State returns what a disk is doing.
func (p *Policy) State(disk int) Power {
	state, _ := p.rotors[disk].state()
	return state
}

// Spinning reports whether a use of the disk would need no spin-up.
func (p *Policy) Spinning(disk int) bool { return p.State(disk) == Active && !p.rotors[disk].yielding }

// SpinUps counts a disk's spin-ups from the making of the policy.
func (p *Policy) SpinUps(disk int) int64 { return p.rotors[disk].spinUps }

// advance accounts for the time since the last event.
func (p *Policy) advance(now time.Time) {
	if !now.After(p.now) {
		return
	}
	seconds := now.Sub(p.now).Seconds()
	for _, r := range p.rotors {
		r.meter.add(r, &p.cfg.Model, seconds)
	}
	p.now = now
}

// decide issues whatever commands the present state calls for.
func (p *Policy) decide() {
	p.consultPlan()
	for _, r := range p.rotors {
		p.grant(r)
	}
	p.chooseYielders()
	for _, r := range p.rotors {
		p.grant(r)
		if r.running == noAction {
			p.tend(r)
		}
	}
	p.startWaiting()
	p.startPlanned()
}

func (p *Policy) grant(r *rotor) {
	if len(r.waiters) == 0 || !r.open() {
		return
	}
	for _, u := range r.waiters {
		u.granted = true
	}
	r.holders += len(r.waiters)
	p.grants += len(r.waiters)
	r.waiters = nil
}

// tend issues any command but a spin-up to a disk that has none in progress.
func (p *Policy) tend(r *rotor) {
	switch {
	case !r.checked:
		// Under a cap, one disk's state decides whether another may start.
		if !p.paused || !r.idle() || r.sleepDue || p.cfg.Cap > 0 && p.waiting() {
			p.issue(r, Command{Action: Check})
		}
	case r.holders > 0:
	case r.yielding:
		p.issue(r, Command{Action: SpinDown})
	case !r.idle():
		if r.rung > 0 {
			p.issue(r, Command{Action: Resume, Takes: p.cfg.Model.Rungs[r.rung-1].Recover})
		}
	case r.sleepDue && r.settled == Standby:
		// Something else may have woken it, and a second standby wakes some disks.
		p.issue(r, Command{Action: Check})
	case r.sleepDue:
		p.issue(r, Command{Action: SpinDown})
	case !p.paused:
		if action, at := p.descent(r); action != noAction && !p.now.Before(at) {
			p.issue(r, Command{Action: action})
		}
	}
}

func (p *Policy) issue(r *rotor, c Command) {
	c.Disk = r.index
	r.running, r.started = c.Action, p.now
	if c.Action == SpinUp {
		c.Takes = p.cfg.Model.SpinUp
		r.countSpinUp(p.now, c.Why.Cause)
	}
	p.commands = append(p.commands, c)
}

// earlier treats the zero time as never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
