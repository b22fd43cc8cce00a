package policy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"
)

// ErrCapTooLow means that no disk could start under a cap.
var ErrCapTooLow = errors.New("the power cap is too low for any disk to start")

// When disks compete for power, time is counted in turns.
const (
	// busyTurns is how long a disk in use keeps its place. An idle one keeps it for one.
	busyTurns = 3
	// backgroundTurns is how long background work lets later foreground work go first.
	backgroundTurns = 6

	slack = 1e-9 // watts, for rounding
)

// turnFor returns a turn that is worth a spin-up of the given length.
func turnFor(spinUp time.Duration) time.Duration {
	return min(max(2*spinUp, 50*time.Millisecond), time.Minute)
}

// SetCap limits the modelled draw of all the disks together. Zero lifts the limit.
func (p *Policy) SetCap(now time.Time, watts float64) error {
	if err := p.CheckCap(watts); err != nil {
		return err
	}
	p.advance(now)
	p.cfg.Cap = watts
	p.decide()
	return nil
}

// CheckCap says why the present disks could not have that cap, if they could not.
func (p *Policy) CheckCap(watts float64) error {
	if watts < 0 || math.IsNaN(watts) || math.IsInf(watts, 0) {
		return fmt.Errorf(`%v is no power cap: give the watts, such as "30W", or turn it off`, watts)
	}
	if watts == 0 || watts+slack >= p.need(p.sleepless()+1) {
		return nil
	}
	hint := ""
	if n := p.sleepless(); n > 0 {
		hint = fmt.Sprintf(", because %d of the disks cannot sleep", n)
	}
	return fmt.Errorf("%w: it is %s W, and must be at least %g W%s", ErrCapTooLow, strconv.FormatFloat(watts, 'f', -1, 64), p.LeastCap(), hint)
}

// LeastCap is rounded up to a figure that can be typed.
func (p *Policy) LeastCap() float64 { return math.Ceil((p.need(p.sleepless()+1)-slack)*100) / 100 }

// MaxSpinning returns how many disks, whichever they are, may be held at once.
func (p *Policy) MaxSpinning() int {
	slots := p.slots()
	if slots == len(p.disks) {
		return slots
	}
	return slots - p.stuck()
}

// Fits reports whether the given disks can spin together.
func (p *Policy) Fits(disks []*Disk) bool {
	n := p.stuck()
	for _, d := range disks {
		if !d.stuck(p.now) {
			n++
		}
	}
	return n <= p.slots()
}

func (p *Policy) count(is func(*Disk) bool) (n int) {
	for _, d := range p.disks {
		if is(d) {
			n++
		}
	}
	return n
}

func (p *Policy) sleepless() int { return p.count(func(d *Disk) bool { return !d.Sleeps }) }
func (p *Policy) stuck() int     { return p.count(func(d *Disk) bool { return d.stuck(p.now) }) }

// Contended reports whether some use may be waiting for power under the cap.
func (p *Policy) Contended() bool {
	return p.cfg.Cap > 0 && slices.ContainsFunc(p.disks, func(d *Disk) bool { return len(d.waiters) > 0 })
}

// need returns the watts that it takes to have k disks spinning: the peak is
// while the last of them starts.
func (p *Policy) need(k int) float64 {
	m, n := &p.cfg.Model, len(p.disks)
	if p.sleepless() == n {
		return float64(n) * m.running()
	}
	k = min(k, n)
	return float64(k-1)*m.running() + m.starting() + float64(n-k)*m.StandbyWatts
}

// limit is the cap, unless disks that refuse standby, or that were added since
// it was set, leave no room under it. A read must complete even then.
func (p *Policy) limit() float64 { return max(p.cfg.Cap, p.need(p.stuck()+1)) + slack }

// slots returns how many disks may spin at once.
func (p *Policy) slots() int {
	k := len(p.disks)
	if p.cfg.Cap == 0 {
		return k
	}
	for limit := p.limit(); p.need(k) > limit; {
		k--
	}
	return k
}

// mayStart reports whether r can spin up now, whatever the others do meanwhile.
func (p *Policy) mayStart(d *Disk) bool {
	if p.cfg.Cap == 0 {
		return true
	}
	m := &p.cfg.Model
	var watts float64
	for _, o := range p.disks {
		switch {
		case o == d || o.Running == SpinUp:
			watts += m.starting()
		case o.turning():
			watts += m.running()
		default:
			watts += m.StandbyWatts
		}
	}
	return watts <= p.limit()
}

// startWaiting spins disks up in strict order, so that none is passed over for ever.
func (p *Policy) startWaiting() {
	for {
		var first *Disk
		for _, d := range p.disks {
			wanted := len(d.waiters) > 0 && d.Settled != Active && d.Running == NoAction
			if wanted && (first == nil || d.due().Before(first.due())) {
				first = d
			}
		}
		if first == nil || !p.mayStart(first) {
			return
		}
		p.issue(first, Command{Action: SpinUp, Why: first.culprit()})
	}
}

// pressure returns how many disks must stop: to get under the cap, then to
// make room for the waiters that are due, and then for all waiters.
func (p *Policy) pressure() (over, due, all int) {
	over = -p.slots()
	for _, d := range p.disks {
		switch {
		case d.turning() && d.Running != SpinDown:
			over++
		case len(d.waiters) > 0 && d.Running != SpinDown:
			all++
			if !p.now.Before(d.due()) {
				due++
			}
		}
	}
	return over, over + due, over + all
}

// chooseYielders marks the disks that are to stop for the sake of the cap.
func (p *Policy) chooseYielders() {
	var over, due, all int
	if p.cfg.Cap > 0 {
		over, due, all = p.pressure()
	}
	if all <= 0 {
		for _, d := range p.disks {
			d.Yielding = false
		}
		return
	}
	rank := func(d *Disk) int {
		switch {
		case d.Testing(p.now): // A stop would abort the test.
			return 3
		case d.Idle():
			return 0
		case d.Yielding:
			return 1
		default:
			return 2
		}
	}
	// Among equals the last disk goes first, since popular data is on the first.
	order := slices.SortedFunc(slices.Values(p.disks), func(a, b *Disk) int {
		return cmp.Or(rank(a)-rank(b), a.turnSince.Compare(b.turnSince), b.Index-a.Index)
	})
	chosen := 0
	for _, d := range order {
		had := func(turns int) bool { return !p.now.Before(d.turnSince.Add(time.Duration(turns) * p.turn)) }
		able := d.Settled != Standby && d.checked && d.Running == NoAction && !d.stuck(p.now)
		yields := able && (chosen < over || chosen < due && had(busyTurns) || chosen < all && d.Idle() && had(1))
		if yields {
			chosen++
			if !d.Yielding {
				d.yieldSince = p.now
			}
		}
		d.Yielding = yields
	}
}

// Overdue reports whether a disk's holders have had a turn's notice to leave.
func (p *Policy) Overdue(d *Disk) bool {
	return d.Yielding && !p.now.Before(d.yieldSince.Add(p.turn))
}

// capDeadline returns the next time at which the choice of yielders may change,
// or one becomes overdue.
func (p *Policy) capDeadline() (next time.Time) {
	if p.cfg.Cap == 0 {
		return next
	}
	consider := func(t time.Time) {
		if t.After(p.now) {
			next = earlier(next, t)
		}
	}
	_, _, all := p.pressure()
	for _, d := range p.disks {
		consider(d.retryAt)
		if all <= 0 {
			continue
		}
		consider(d.turnSince.Add(p.turn))
		consider(d.turnSince.Add(busyTurns * p.turn))
		if d.Yielding {
			consider(d.yieldSince.Add(p.turn))
		}
		if len(d.waiters) > 0 {
			consider(d.due())
		}
	}
	return next
}
