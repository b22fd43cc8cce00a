// Package policy decides when a pool's disks spin. It reads no clock and does no
// I/O, so a trace can drive it as well as a server can.
package policy

import (
	"slices"
	"time"
)

// A Use is a claim on a disk, from Policy.Acquire to Policy.Release.
type Use struct {
	disk    *Disk
	why     Reason
	due     time.Time // its place in the queue for power
	granted bool
}

// Granted reports whether the disk may be used.
func (u *Use) Granted() bool { return u.granted }

// Policy is the state machine. Disks go by their index in the fixed order. After each call that takes the
// time as an event, the caller starts Commands and notes the Deadline.
type Policy struct {
	cfg   Config
	disks []*Disk
	now   time.Time
	// Paused leaves out all that nobody waits for: timeouts and the schedule.
	Paused   bool
	commands []Command
	Grants   int // counts the uses that were granted after a wait

	turn time.Duration // the least that a disk spins before it gives way
	plan plan

	step    time.Duration // the automatic timeout's unit
	lessons lessons
}

// New returns the policy for disks that are all in standby. They are numbered in the order of cfg.Gears.
func New(now time.Time, cfg Config, disks int) (*Policy, error) {
	p, err := NewEmpty(now, cfg)
	if err != nil {
		return nil, err
	}
	paths := append(slices.Concat(cfg.Gears...), make([]string, disks)...)
	for _, path := range paths[:disks] {
		p.Add(now, path, Standby, Abilities{Sleeps: true, Slows: true})
	}
	return p, p.CheckCap(cfg.Cap)
}

// NewEmpty returns a policy with no disks. The caller adds them, and then checks the cap.
func NewEmpty(now time.Time, cfg Config) (*Policy, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	return &Policy{
		cfg: cfg, now: now, turn: turnFor(cfg.Model.SpinUp), step: cfg.Model.timeout() / plainSteps,
		plan: plan{scheduler: NewScheduler(cfg.Schedule, 0, cfg.Model)},
	}, nil
}

// Config returns the configuration in force, with its defaults filled in.
func (p *Policy) Config() Config { return p.cfg }

// Add puts a disk last in the order.
func (p *Policy) Add(now time.Time, path string, initial Power, can Abilities) *Disk {
	p.advance(now)
	d := &Disk{
		Abilities: can, Index: len(p.disks), path: path, Settled: initial, Since: now, checked: initial != Unknown,
	}
	d.meter.Since, d.history.DebtAt = now, now
	p.rest(d)
	p.disks = append(p.disks, d)
	p.replan()
	return d
}

// Remove forgets a disk. Its uses may still be released.
func (p *Policy) Remove(now time.Time, d *Disk) {
	p.advance(now)
	p.disks = slices.Delete(p.disks, d.Index, d.Index+1)
	for i, d := range p.disks {
		d.Index = i
	}
	p.replan()
	p.decide()
}

// Acquire asks for a disk. If the use is not granted at once, a later event grants it.
func (p *Policy) Acquire(now time.Time, disk int, why Reason) *Use {
	p.advance(now)
	d := p.disks[disk]
	if !why.Passing {
		p.learn(d, why.Cause)
		d.excused = d.excused && d.sleepDue
	}
	u := &Use{disk: d, why: why, due: p.now}
	if why.Priority != Foreground {
		u.due = p.now.Add(backgroundTurns * p.turn)
	}
	if d.Open() {
		u.granted = true
		d.Holders++
	} else {
		d.waiters = append(d.waiters, u)
	}
	p.decide()
	return u
}

// Release ends a use, or the wait for it.
func (p *Policy) Release(now time.Time, u *Use) {
	p.advance(now)
	d := u.disk
	if u.granted {
		u.granted = false
		d.Holders--
	} else {
		d.waiters = slices.DeleteFunc(d.waiters, func(w *Use) bool { return w == u })
	}
	p.used(d, u.why)
	p.decide()
}

// Done ends the command in progress on a disk. Unknown means that it could not
// tell the disk's state, and is taken to have changed nothing.
func (p *Policy) Done(now time.Time, disk int, found Power) {
	p.advance(now)
	d := p.disks[disk]
	ended := d.Running
	d.finish(p.now, found)
	if ended == SpinUp {
		p.turn = turnFor(p.now.Sub(d.started))
	}
	if ended != SpinDown && ended != Slow {
		p.rest(d)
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
	if p.Paused {
		return next, !next.IsZero()
	}
	next = earlier(next, p.planDeadline())
	for _, d := range p.disks {
		if _, at := p.descent(d); d.sleepDue && !p.settles(d).IsZero() {
			next = earlier(next, p.settles(d))
		} else if !at.IsZero() {
			next = earlier(next, later(at, p.settles(d)))
		}
	}
	return next, !next.IsZero()
}

// State returns what a disk is doing.
func (p *Policy) State(disk int) Power {
	state, _ := p.disks[disk].State()
	return state
}

// Spinning reports whether a use of the disk would need no spin-up.
func (p *Policy) Spinning(disk int) bool { return p.State(disk) == Active && !p.disks[disk].Yielding }

// advance accounts for the time since the last event.
func (p *Policy) advance(now time.Time) {
	if !now.After(p.now) {
		return
	}
	seconds := now.Sub(p.now).Seconds()
	for _, d := range p.disks {
		d.meter.add(d, &p.cfg.Model, seconds)
		p.compare(d, now)
	}
	p.now = now
}

// decide issues whatever commands the present state calls for.
func (p *Policy) decide() {
	p.consultPlan()
	for _, d := range p.disks {
		p.grant(d)
	}
	p.chooseYielders()
	for _, d := range p.disks {
		p.grant(d)
		if d.Running == NoAction {
			p.tend(d)
		}
	}
	p.startWaiting()
	p.startPlanned()
}

func (p *Policy) grant(d *Disk) {
	if len(d.waiters) == 0 || !d.Open() {
		return
	}
	for _, u := range d.waiters {
		u.granted = true
	}
	d.Holders += len(d.waiters)
	p.Grants += len(d.waiters)
	d.waiters = nil
}

// tend issues any command but a spin-up to a disk that has none in progress.
func (p *Policy) tend(d *Disk) {
	switch {
	case !d.checked:
		// Under a cap, one disk's state decides whether another may start.
		if !p.Paused || !d.Idle() || d.sleepDue || p.Contended() {
			p.issue(d, Command{Action: Check})
		}
	case d.Holders > 0:
	case d.Yielding:
		p.issue(d, Command{Action: SpinDown})
	case !d.Idle():
		if d.Rung > 0 {
			p.issue(d, Command{Action: Resume, Takes: p.cfg.Model.Rungs[d.Rung-1].Recover})
		}
	case !p.settles(d).IsZero():
	case d.sleepDue && d.Settled == Standby:
		// Something else may have woken it, and a second standby wakes some disks.
		p.issue(d, Command{Action: Check})
	case d.sleepDue:
		p.issue(d, Command{Action: SpinDown})
	case !p.Paused:
		if action, at := p.descent(d); action != NoAction && !p.now.Before(at) {
			p.issue(d, Command{Action: action})
		}
	}
}

func (p *Policy) issue(d *Disk, c Command) {
	c.Disk = d.Index
	d.Running, d.started = c.Action, p.now
	if c.Action == SpinUp {
		c.Takes = p.cfg.Model.SpinUp
		d.countSpinUp(p.now, c.Why.Cause)
		d.lastCause, d.final = c.Why.Cause, false
		p.save(-p.cfg.Model.breakEven() / p.step.Seconds())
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
