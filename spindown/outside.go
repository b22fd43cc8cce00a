package spindown

import (
	"cmp"
	"context"
	"time"

	"torpor/internal/host/topology"
	"torpor/spindown/policy"
)

const (
	// writebackWindow is how long after a change the kernel may still write for
	// it: pages wait 30 s, and XFS then writes its log twice more, 30 s apart.
	writebackWindow = 2 * time.Minute
	// readAheadWindow is how long the kernel may read on after a lease.
	readAheadWindow = time.Second
	// namingWindow is how long a visit may follow the I/O that it caused. A
	// process that waits for the spin-up to find its file has not opened it yet.
	namingWindow = 30 * time.Second
)

// lookout tells one drive's outside I/O from Torpor's. The watch's mu guards it.
type lookout struct {
	watch      *watch
	spindle    *spindle
	drive      topology.Drive
	counters   *topology.Counters
	mountPoint string
	opened     time.Time

	// The last look.
	looked  bool
	phase   phase
	traffic topology.Traffic

	witness *witness  // while the disk sleeps, or its wake wants a name
	unnamed Reason    // that wake
	wokenAt time.Time // the last wake that no lease asked for
}

// phase stays the same for as long as Torpor leaves a disk alone.
type phase struct {
	settled policy.Power
	spinUps int64
	usedAt  time.Time
	backOff time.Duration // changes with a spin-down that fails
	busy    bool
	// checkup is when the last reading of its health began, whose sectors some kernels count.
	checkup time.Time
	glance  time.Time
}

// phase needs the gate's mu.
func (s *spindle) phase(now time.Time) phase {
	r := s.power
	readingAhead := r.Settled != policy.Standby && now.Sub(later(r.UsedAt, s.glance.last)) < readAheadWindow
	busy := !r.Idle() || r.Running != policy.NoAction && r.Running != policy.Check || s.glance.done != nil || readingAhead
	p := phase{settled: r.Settled, spinUps: r.SpinUps, usedAt: r.UsedAt, backOff: r.BackOff, busy: busy, glance: s.glance.last}
	if c := s.checkup; c != nil {
		p.checkup, p.busy = c.last, busy || c.running()
	}
	return p
}

func (w *watch) newLookout(s *spindle, drive topology.Drive) (*lookout, error) {
	counters, err := drive.OpenCounters()
	if err != nil {
		return nil, err
	}
	return &lookout{watch: w, spindle: s, drive: drive, counters: counters, opened: time.Now()}, nil
}

func (l *lookout) close() {
	l.dismiss()
	_ = l.counters.Close()
}

func (l *lookout) currentPhase() phase {
	l.spindle.gate.mu.Lock()
	defer l.spindle.gate.mu.Unlock()
	return l.spindle.phase(time.Now())
}

// look blames a change in the counters on something else only if Torpor has left
// the disk alone from before the last reading until after this one.
func (l *lookout) look(ctx context.Context) error {
	phase := l.currentPhase()
	traffic, err := l.counters.Read()
	if err != nil {
		return err
	}
	l.attend(ctx, phase)
	if l.looked && phase == l.phase && !phase.busy && !l.judge(ctx, traffic) {
		return nil
	}
	l.looked, l.phase, l.traffic = true, phase, traffic
	l.closeInquiry()
	return nil
}

// judge acts on the traffic since the last look, or reports that it cannot yet.
func (l *lookout) judge(ctx context.Context, traffic topology.Traffic) (done bool) {
	now, last := time.Now(), l.traffic
	read, written := traffic.Read != last.Read, traffic.Written != last.Written
	// A request is counted when it ends, which is after the spin-up.
	moved := read || written || traffic.InFlight > 0 && last.InFlight > 0
	asleep := l.phase.settled == policy.Standby
	asked := l.inquiry()
	moved = moved || !asked.at.IsZero()
	if !moved && (!asleep || traffic.Flushes == last.Flushes) {
		return true
	}
	// Less than a page is what a SMART query reads, on the kernels that count one.
	slight := !written && traffic.Read-last.Read < pageSectors && traffic.InFlight == 0
	if !asleep && slight {
		return true
	}
	usedAt := later(l.phase.usedAt, l.opened) // An earlier run may have left writes behind.
	ownWindow := now.Sub(usedAt) < writebackWindow
	if ownWindow && !read {
		switch s, _ := l.testify(now, false); {
		case !asleep && l.wokenAt.Before(usedAt):
			return true // Torpor's late writes do not put off its timeout.
		case asleep && moved && !written && s.at.IsZero():
			return true // The request may be such a write, which shows when it ends.
		}
	}
	var why Reason
	named := true
	if asleep && moved {
		if !asked.answered {
			l.inquire(now)
			return false
		}
		if visitor, _ := l.testify(asked.at, written && !read); !asked.woken(slight, !visitor.at.IsZero()) {
			return true
		}
		why, named = l.blame(ctx, asked.at, written && !read, ownWindow)
	}

	s, g := l.spindle, l.spindle.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	switch now = time.Now(); {
	case s.removed || s.phase(now) != l.phase:
		return true
	case s.power.Running != policy.NoAction:
		return false
	case !moved:
		g.policy.Recheck(now, s.power)
	case !asleep:
		g.policy.UsedOutside(now, s.power)
	default:
		why.Cause = cmp.Or(why.Cause, s.lastCause, CauseReclaim)
		if over := g.policy.WokenOutside(now, s.power, why); over {
			g.cfg.Logger.Warn("a wake that Torpor did not choose has passed the power cap", "disk", s.path, "cap_watts", g.policy.Config().Cap, "detail", why.Detail)
		}
		if l.wokenAt, l.unnamed = now, (Reason{}); !named {
			l.unnamed = why
		}
	}
	g.obey()
	return true
}

// blame says why a sleeping disk has had I/O. No Cause stands for that of Torpor's last use.
func (l *lookout) blame(ctx context.Context, now time.Time, onlyWrites, ownWindow bool) (why Reason, named bool) {
	s, own := l.testify(now, onlyWrites)
	switch {
	case onlyWrites && ownWindow && !s.Changed:
		return Reason{Detail: "late writeback after Torpor's own use"}, true
	case !s.at.IsZero():
		return Reason{Cause: CauseOutside, Detail: s.describe(ctx, l.mountPoint)}, true
	case own:
		return Reason{Cause: CauseManual, Detail: "Torpor looked at the disk for a command"}, true
	}
	what := "I/O on " + l.drive.Node
	if l.witness.blind != nil {
		return Reason{Cause: CauseOutside, Detail: what + " by a process that cannot be named: " + l.witness.blind.Error()}, true
	}
	return Reason{Cause: CauseOutside, Detail: what + " through no file: the kernel, or a program that opens the device"}, false
}

func (l *lookout) testify(now time.Time, onlyWrites bool) (s suspect, own bool) {
	if l.witness == nil {
		return suspect{}, false
	}
	return l.witness.testify(now, onlyWrites)
}

// attend keeps a witness only while one is needed, so that Torpor's own I/O pays nothing for it.
func (l *lookout) attend(ctx context.Context, phase phase) {
	now := time.Now()
	if l.unnamed != (Reason{}) {
		s, _ := l.testify(now, false)
		switch {
		case phase.settled == policy.Standby && !phase.busy, now.Sub(l.wokenAt) > namingWindow:
			l.unnamed = Reason{}
		case !s.at.IsZero() && phase.settled == policy.Active:
			l.spindle.gate.wakes.amend(l.spindle.path, l.unnamed, s.describe(ctx, l.mountPoint))
			l.unnamed = Reason{}
		default:
			return
		}
	}
	if phase.settled != policy.Standby || phase.spinUps != l.phase.spinUps {
		l.dismiss()
	}
	if phase.settled == policy.Standby && !phase.busy && l.witness == nil {
		l.witness = &witness{}
		l.listen()
	}
}

// remounted renews the watch on the filesystem, which an unmount ends.
func (l *lookout) remounted(mountPoint string) {
	l.mountPoint = mountPoint
	if w := l.witness; w != nil {
		stop := w.stop
		if l.listen(); stop != nil {
			stop()
		}
	}
}

func (l *lookout) listen() {
	l.witness.stop, l.witness.blind = l.watch.visits(l.mountPoint, l.witness.saw)
}

func (l *lookout) dismiss() {
	if l.witness != nil && l.witness.stop != nil {
		l.witness.stop()
	}
	l.witness = nil
}
