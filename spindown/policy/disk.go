package policy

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

// Abilities says what a disk's driver can do.
type Abilities struct{ Sleeps, Slows bool }

// Disk is what the policy knows of one disk. Its caller keeps Abilities up to date, and only reads the other fields.
type Disk struct {
	Abilities
	Index int
	path  string

	Settled Power // Unknown, Active or Standby
	Since   time.Time
	Rung    int // how far down the speed ladder it is
	Running Action
	started time.Time // of the running command
	checked bool      // a check has run, if only in vain

	Holders   int
	waiters   []*Use
	UsedAt    time.Time // when a use last ended
	idleSince time.Time
	sleepAt   time.Time // if it stays idle
	settling  settling

	lastCause Cause     // of the last use or spin-up
	final     bool      // the last use said that no other follows
	readers   int       // the reads that hold it or wait
	readAt    time.Time // when a read last ended
	earned    time.Time // the sleepAt that the last use by a client gave
	visits    visits
	demand    int // the level that was forecast at the last visit

	sleepers    int
	sleepDue    bool // the latest request for standby has had no answer yet
	BackOff     time.Duration
	retryAt     time.Time
	postponed   bool      // the command in progress was not carried out
	testedUntil time.Time // a self-test puts off every step down until then
	lingerUntil time.Time // and work that rides on its spinning puts off standby until then

	turnSince  time.Time // zero for a disk that was found spinning
	Yielding   bool      // it takes no new use, and stops once its holders are gone
	yieldSince time.Time

	Planned bool // the schedule wants it spinning
	excused bool // but not before it is next used, as when the user has sent it to sleep

	SpinUps, OutsideWakes int64
	history               history
	meter                 meter
}

// State returns what the disk is doing, and since when.
func (d *Disk) State() (Power, time.Time) {
	switch d.Running {
	case SpinUp:
		return SpinningUp, d.started
	case SpinDown:
		return SpinningDown, d.started
	default:
		return d.Settled, d.Since
	}
}

// Idle reports whether nobody holds the disk or waits for it.
func (d *Disk) Idle() bool { return d.Holders == 0 && len(d.waiters) == 0 }

// Open reports whether a use may begin.
func (d *Disk) Open() bool {
	return d.Settled == Active && d.Running == NoAction && d.Rung == 0 && !d.Yielding
}

// turning reports whether the disk may be drawing more than in standby.
func (d *Disk) turning() bool { return d.Settled != Standby || d.Running == SpinUp }

// stuck reports whether the disk cannot be stopped for now.
func (d *Disk) stuck(now time.Time) bool { return !d.Sleeps || now.Before(d.retryAt) }

// due returns the disk's place in the queue for power. It must have waiters.
func (d *Disk) due() time.Time {
	return slices.MinFunc(d.waiters, func(a, b *Use) int { return a.due.Compare(b.due) }).due
}

// culprit returns the waiter to blame for a spin-up: the first of the most urgent.
func (d *Disk) culprit() Reason {
	return slices.MinFunc(d.waiters, func(a, b *Use) int { return cmp.Compare(a.why.Priority, b.why.Priority) }).why
}

// AskSleep asks for standby as soon as the disk is idle, until WithdrawSleep.
func (d *Disk) AskSleep() {
	d.sleepers++
	d.sleepDue, d.excused = true, d.Planned
}

// WithdrawSleep ends one AskSleep.
func (d *Disk) WithdrawSleep() {
	d.sleepers--
	d.sleepDue = d.sleepDue && d.sleepers > 0
}

// Awaited reports whether anybody needs the disk, or its standby.
func (d *Disk) Awaited() bool { return !d.Idle() || d.sleepers > 0 }

// MissRung says, before Done, that the disk did not obey Slow. It stays where it is until it next moves.
func (d *Disk) MissRung() {
	d.Slows = false
	d.Rung-- // Done counts it.
}

func (d *Disk) finish(now time.Time, found Power) {
	if found == Unknown {
		found = d.Settled
	}
	switch {
	case found == Standby:
		d.sleepDue, d.BackOff, d.retryAt, d.Rung, d.testedUntil = false, 0, time.Time{}, 0, time.Time{}
	case d.postponed:
		d.sleepDue, d.Rung = d.sleepDue && d.Running != SpinDown, 0
	case d.Running == SpinDown:
		d.sleepDue, d.Rung = false, 0
		d.BackOff = min(max(2*d.BackOff, firstRetry), lastRetry)
		d.retryAt = now.Add(d.BackOff)
	case d.Running == SpinUp:
		d.turnSince = now
	case d.Running == Slow:
		d.Rung++
	case d.Running == Resume:
		d.Rung = 0
	case d.Settled == Standby:
		d.countSpinUp(now, CauseOutside)
		d.lastCause, d.final = CauseOutside, false
	}
	if found != d.Settled {
		d.Settled, d.Since = found, now
	}
	d.Running, d.checked, d.Yielding, d.postponed = NoAction, true, false, false
}
