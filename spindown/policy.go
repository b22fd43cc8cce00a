package spindown

import "time"

// power is a disk's state, spelled as Status reports it.
type power string

const (
	unknown      power = "unknown"
	active       power = "active"
	standby      power = "standby"
	spinningUp   power = "spinning-up"
	spinningDown power = "spinning-down"
)

// event is something that happened to a disk.
type event int

const (
	tick           event = iota // time passed
	acquired                    // someone needs the disk, until released
	released                    // also when a waiter gives up
	sleepAsked                  // someone wants standby now, until sleepWithdrawn
	sleepWithdrawn              // also after the request was met

	// Each of the rest ends the command in progress.
	foundActive  // by a check, a spin-up, or a spin-down that was refused
	foundStandby // by a check or a spin-down
	foundNothing // the command could not tell, and is taken to have changed nothing
)

// command is what the policy wants done to a disk.
type command int

const (
	noCommand command = iota
	check
	spinUp
	spinDown
)

// A disk that refuses standby is asked again after firstRetry, and then at
// intervals that double up to lastRetry.
const (
	firstRetry = time.Minute
	lastRetry  = 4 * time.Hour
)

// policy decides when one disk spins. It is a pure state machine: it reads no
// clock and does no I/O, so a trace can drive it as well as a server can. It
// has at most one command in progress.
type policy struct {
	timeout time.Duration // zero: the disk never sleeps

	settled power // unknown, active or standby
	since   time.Time
	running command
	started time.Time // of the running command
	checked bool      // a check has run, if only in vain

	users     int
	idleSince time.Time
	sleepers  int
	sleepDue  bool // the latest sleepAsked has had no answer yet
	backOff   time.Duration
	retryAt   time.Time
}

func newPolicy(now time.Time, initial power, timeout time.Duration) policy {
	return policy{timeout: timeout, settled: initial, since: now, idleSince: now, checked: initial != unknown}
}

// state returns what the disk is doing, and since when.
func (p *policy) state() (power, time.Time) {
	switch p.running {
	case spinUp:
		return spinningUp, p.started
	case spinDown:
		return spinningDown, p.started
	default:
		return p.settled, p.since
	}
}

// ready reports whether the disk may be used.
func (p *policy) ready() bool { return p.settled == active && p.running == noCommand }

// deadline returns when the policy next needs a tick, if it does.
func (p *policy) deadline() (time.Time, bool) {
	switch {
	case p.running != noCommand:
		return time.Time{}, false
	case !p.checked:
		return p.since, true
	case p.timeout == 0 || p.users > 0 || p.settled == standby:
		return time.Time{}, false
	}
	if idle := p.idleSince.Add(p.timeout); idle.After(p.retryAt) {
		return idle, true
	}
	return p.retryAt, true
}

// step takes one event, and returns the command to start, if any.
func (p *policy) step(now time.Time, e event) command {
	switch e {
	case tick:
	case acquired:
		p.users++
	case released:
		p.users--
		p.idleSince = now
	case sleepAsked:
		p.sleepers++
		p.sleepDue = true
	case sleepWithdrawn:
		p.sleepers--
		p.sleepDue = p.sleepDue && p.sleepers > 0
	case foundActive:
		p.finish(now, active)
	case foundStandby:
		p.finish(now, standby)
	case foundNothing:
		p.finish(now, p.settled)
	}
	if p.running != noCommand {
		return noCommand
	}
	p.running, p.started = p.next(now, e), now
	return p.running
}

func (p *policy) finish(now time.Time, found power) {
	switch {
	case found == standby:
		p.sleepDue, p.backOff, p.retryAt = false, 0, time.Time{}
	case p.running == spinDown:
		p.sleepDue = false
		p.backOff = min(max(2*p.backOff, firstRetry), lastRetry)
		p.retryAt = now.Add(p.backOff)
	default:
		p.idleSince = now
	}
	if found != p.settled {
		p.settled, p.since = found, now
	}
	p.running, p.checked = noCommand, true
}

func (p *policy) next(now time.Time, e event) command {
	switch {
	case !p.checked:
		return check
	case p.users > 0 && p.settled != active:
		return spinUp
	case p.users > 0:
		return noCommand
	case p.sleepDue && p.settled == standby:
		// Something else may have woken it, and a second standby wakes some disks.
		return check
	case p.sleepDue:
		return spinDown
	}
	if due, ok := p.deadline(); ok && e == tick && !now.Before(due) {
		return spinDown
	}
	return noCommand
}
