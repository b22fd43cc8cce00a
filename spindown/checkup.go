package spindown

import (
	"cmp"
	"context"
	"sync"
	"time"

	"torpor/internal/clock"
	"torpor/internal/host/drive"
	"torpor/spindown/driver"
	"torpor/spindown/policy"
)

const (
	tendInterval       = 4 * time.Second
	reconsiderInterval = time.Minute
	checkupInterval    = 10 * time.Minute
	checkupTimeout     = time.Minute
	// busyCheckup is when a disk that is never idle has its health read all the same.
	busyCheckup = time.Hour
	// checkupPatience is how long a disk is kept up for a reading, while nobody else waits.
	checkupPatience = 5 * time.Second
	checkupPoll     = 10 * time.Millisecond
	// surelyUp is how long after its use no drive's own timer has stopped it.
	surelyUp = 2 * tendInterval
)

// checkup is the reading of one disk's health. The gate's mu guards it.
type checkup struct {
	last   time.Time
	news   bool // a self-test has just ended, so a reading is due and the disk is up
	cancel func()
	done   chan struct{} // closed when the last reading has ended
}

func (c *checkup) running() bool {
	select {
	case <-c.done:
		return false
	default:
		return c.done != nil
	}
}

// tendDrivers reads health, starts self-tests and looks out for new devices, until stop is called.
func (g *Gate) tendDrivers() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	every := func(interval time.Duration, tend func(*spindle)) {
		wg.Go(func() {
			for range clock.Every(ctx, interval) {
				for _, s := range g.all() {
					tend(s)
				}
			}
		})
	}
	if cmp.Or(g.cfg.Driver, driver.Auto) == driver.Auto {
		every(reconsiderInterval, (*spindle).reconsider)
	}
	if g.cfg.SelfTests != (SelfTests{}) {
		began := time.Now()
		every(selfTestInterval, func(s *spindle) { s.testIfDue(ctx, began) })
	}
	if g.cfg.Health != nil {
		every(tendInterval, func(s *spindle) {
			g.mu.Lock()
			defer g.mu.Unlock()
			if c, r := s.checkup, s.power; c != nil && r.Open() && (r.Idle() || time.Since(later(c.last, r.Since)) >= busyCheckup) {
				s.beginCheckup(ctx, &wg)
			}
		})
	}
	return func() {
		cancel()
		wg.Wait()
	}
}

// reconsider has a disk that has moved to another device probed again.
func (s *spindle) reconsider() {
	if !s.control.Moved() {
		return
	}
	g := s.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if !s.removed && s.power.Running == policy.NoAction {
		s.problem = ""
		g.policy.Recheck(time.Now(), s.power)
		g.obey()
	}
}

// beginCheckup starts a reading if one is due. The caller holds mu.
func (s *spindle) beginCheckup(ctx context.Context, owner *sync.WaitGroup) {
	c, r := s.checkup, s.power
	if s.removed || !s.control.Sleeps() || r.Settled != policy.Active || r.Rung > 0 || time.Since(c.last) < checkupInterval && !c.news {
		return
	}
	inUse := c.news || r.Holders > 0 || time.Since(r.UsedAt) < surelyUp
	ctx, cancel := context.WithTimeout(ctx, checkupTimeout)
	done := make(chan struct{})
	c.last, c.news, c.cancel, c.done = time.Now(), false, cancel, done
	owner.Go(func() {
		defer close(done)
		defer cancel()
		s.control.Bay.Inspect(ctx, inUse, func(t drive.Transport) { s.gate.cfg.Health(ctx, s.path, whileUp{ctx, t}) })
	})
}

// whileUp refuses commands once its context has ended, whichever the caller passes.
type whileUp struct {
	ctx context.Context
	drive.Transport
}

func (t whileUp) Send(ctx context.Context, r drive.Request) (drive.Reply, error) {
	if err := t.ctx.Err(); err != nil {
		return drive.Reply{}, err
	}
	return t.Transport.Send(ctx, r)
}

// lastCheckup precedes a step down. It allows time for a reading while nobody
// waits for the disk or its power, and then ends it, lest it wake the disk again.
func (s *spindle) lastCheckup(ctx context.Context) {
	c, g := s.checkup, s.gate
	if c == nil {
		return
	}
	hurried := func() bool {
		g.mu.Lock()
		defer g.mu.Unlock()
		return !s.power.Idle() || s.power.Yielding || g.policy.Contended()
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	begin := !hurried()
	g.mu.Lock()
	if begin {
		s.beginCheckup(ctx, &wg)
	}
	c.news = false
	cancel, done := c.cancel, c.done
	g.mu.Unlock()
	if done == nil {
		return
	}
	defer cancel()
	for limit := time.Now().Add(checkupPatience); time.Now().Before(limit) && ctx.Err() == nil && !hurried(); {
		select {
		case <-done:
			return
		case <-time.After(checkupPoll):
		}
	}
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
