package spindown

import (
	"cmp"
	"slices"
	"time"
)

// Power is a disk's state, spelled as Status reports it.
type Power string

// The states. A disk on a rung of the speed ladder is Active.
const (
	Unknown      Power = "unknown"
	Active       Power = "active"
	Standby      Power = "standby"
	SpinningUp   Power = "spinning-up"
	SpinningDown Power = "spinning-down"
)

// A disk that refuses standby is asked again after firstRetry, and then at
// intervals that double up to lastRetry.
const (
	firstRetry = time.Minute
	lastRetry  = 4 * time.Hour
)

// abilities says what a disk's driver can do.
type abilities struct{ sleeps, slows bool }

// rotor is what the policy knows of one disk.
type rotor struct {
	abilities
	index int
	path  string

	settled Power // Unknown, Active or Standby
	since   time.Time
	rung    int // how far down the speed ladder it is
	running Action
	started time.Time // of the running command
	checked bool      // a check has run, if only in vain

	holders   int
	waiters   []*Use
	usedAt    time.Time // when a use last ended
	idleSince time.Time
	sleepAt   time.Time // if it stays idle
	learnt    time.Duration

	sleepers int
	sleepDue bool // the latest request for standby has had no answer yet
	backOff  time.Duration
	retryAt  time.Time

	turnSince  time.Time // zero for a disk that was found spinning
	yielding   bool      // it takes no new use, and stops once its holders are gone
	yieldSince time.Time

	planned bool // the schedule wants it spinning
	excused bool // but not before it is next used, as when the user has sent it to sleep

	spinUps, outsideWakes int64
	history               history
	meter                 meter
}

// state returns what the disk is doing, and since when.
func (r *rotor) state() (Power, time.Time) {
	switch r.running {
	case SpinUp:
		return SpinningUp, r.started
	case SpinDown:
		return SpinningDown, r.started
	default:
		return r.settled, r.since
	}
}

func (r *rotor) idle() bool { return r.holders == 0 && len(r.waiters) == 0 }

// open reports whether a use may begin.
func (r *rotor) open() bool {
	return r.settled == Active && r.running == noAction && r.rung == 0 && !r.yielding
}

// turning reports whether the disk may be drawing more than in standby.
func (r *rotor) turning() bool { return r.settled != Standby || r.running == SpinUp }

// stuck reports whether the disk cannot be stopped for now.
func (r *rotor) stuck(now time.Time) bool { return !r.sleeps || now.Before(r.retryAt) }

// due returns the disk's place in the queue for power. It must have waiters.
func (r *rotor) due() time.Time {
	return slices.MinFunc(r.waiters, func(a, b *Use) int { return a.due.Compare(b.due) }).due
}

// culprit returns the waiter to blame for a spin-up: the first of the most urgent.
func (r *rotor) culprit() Reason {
	return slices.MinFunc(r.waiters, func(a, b *Use) int { return cmp.Compare(a.why.Priority, b.why.Priority) }).why
}

// askSleep asks for standby as soon as the disk is idle, until withdrawSleep.
func (r *rotor) askSleep() {
	r.sleepers++
	r.sleepDue, r.excused = true, r.planned
}

func (r *rotor) withdrawSleep() {
	r.sleepers--
	r.sleepDue = r.sleepDue && r.sleepers > 0
}

func (r *rotor) finish(now time.Time, found Power) {
	if found == Unknown {
		found = r.settled
	}
	switch {
	case found == Standby:
		r.sleepDue, r.backOff, r.retryAt, r.rung = false, 0, time.Time{}, 0
	case r.running == SpinDown:
		r.sleepDue, r.rung = false, 0
		r.backOff = min(max(2*r.backOff, firstRetry), lastRetry)
		r.retryAt = now.Add(r.backOff)
	case r.running == SpinUp:
		r.turnSince = now
	case r.running == Slow:
		r.rung++
	case r.running == Resume:
		r.rung = 0
	case r.settled == Standby:
		r.countSpinUp(now, CauseOutside)
	}
	if found != r.settled {
		r.settled, r.since = found, now
	}
	r.running, r.checked, r.yielding = noAction, true, false
}
