package spindown

import (
	"time"

	"torpor/spindown/policy"
)

// pageSectors is the least that the kernel reads of a file.
const pageSectors = 8

// inquiry asks a sleeping drive whether the traffic that was counted has woken it. Linux 5.5 to 5.17
// counts other programs' commands too, which it may have slept through. The gate's mu guards it.
type inquiry struct {
	at       time.Time // zero unless one is open
	answered bool
	found    policy.Power
	credible bool
}

// woken falls back on the counters if the drive cannot say. A bridge that always
// says standby is not found out before its first wake, so a visit outweighs it.
func (q inquiry) woken(slight, visited bool) bool {
	if q.found == policy.Active {
		return true
	}
	return !slight && (visited || q.found == policy.Unknown || !q.credible)
}

func (l *lookout) inquiry() inquiry {
	l.spindle.gate.mu.Lock()
	defer l.spindle.gate.mu.Unlock()
	return l.spindle.inquiry
}

func (l *lookout) closeInquiry() {
	l.spindle.gate.mu.Lock()
	defer l.spindle.gate.mu.Unlock()
	l.spindle.inquiry = inquiry{}
}

// inquire has the drive asked, unless it is being.
func (l *lookout) inquire(now time.Time) {
	s, g := l.spindle, l.spindle.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if !s.removed && s.inquiry.at.IsZero() && s.power.Running == policy.NoAction && s.phase(now) == l.phase {
		s.inquiry.at = now
		g.policy.Recheck(now, s.power)
		g.obey()
	}
}

// answer reports whether a check's outcome is left to the lookout. It is not if somebody waits for it. The caller holds mu.
func (s *spindle) answer(found policy.Power) bool {
	q := &s.inquiry
	if q.at.IsZero() || q.answered {
		return false
	}
	q.answered, q.found, q.credible = true, found, s.control.Credible()
	s.gate.watch.poke()
	return !s.power.Awaited()
}
