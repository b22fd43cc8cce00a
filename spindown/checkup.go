package spindown

import (
	"context"
	"sync"
	"time"

	"torpor/internal/clock"
	"torpor/internal/host/drive"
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
	bay    *bay
	last   time.Time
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

// tendDrivers reads health and looks out for new devices, until stop is called.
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
	if g.cfg.Driver == driverAuto {
		every(reconsiderInterval, (*spindle).reconsider)
	}
	if g.cfg.Health != nil {
		every(tendInterval, func(s *spindle) {
			g.mu.Lock()
			defer g.mu.Unlock()
			if c, r := s.control.checkup, s.rotor; c != nil && r.open() && (r.idle() || time.Since(later(c.last, r.since)) >= busyCheckup) {
				s.beginCheckup(ctx, &wg)
			}
		})
	}
	return func() {
		cancel()
		wg.Wait()
	}
}

// beginCheckup starts a reading if one is due. The caller holds mu.
func (s *spindle) beginCheckup(ctx context.Context, owner *sync.WaitGroup) {
	c, r := s.control.checkup, s.rotor
	if s.removed || !s.control.sleeps || r.settled != Active || r.rung > 0 || time.Since(c.last) < checkupInterval {
		return
	}
	inUse := r.holders > 0 || time.Since(r.usedAt) < surelyUp
	ctx, cancel := context.WithTimeout(ctx, checkupTimeout)
	done := make(chan struct{})
	c.last, c.cancel, c.done = time.Now(), cancel, done
	owner.Go(func() {
		defer close(done)
		defer cancel()
		c.read(ctx, inUse)
	})
}

// read leaves alone a drive that does not say that it spins, unless it is in use.
// One that takes no commands has no health to read, which is not a power problem.
func (c *checkup) read(ctx context.Context, inUse bool) {
	device, err := c.bay.device()
	if err != nil {
		return
	}
	_ = c.bay.with(ctx, device, func(t drive.Device) error {
		protocol, err := drive.Probe(ctx, t)
		if err != nil {
			return err
		}
		state, err := commandsFor(protocol, t).State(ctx)
		if state == drive.Active || state == drive.Unknown && inUse {
			c.bay.cfg.Health(ctx, c.bay.path, whileUp{ctx, t})
		}
		return err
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
	c, g := s.control.checkup, s.gate
	if c == nil {
		return
	}
	hurried := func() bool {
		g.mu.Lock()
		defer g.mu.Unlock()
		return !s.rotor.idle() || s.rotor.yielding || g.policy.cfg.Cap > 0 && g.policy.waiting()
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	begin := !hurried()
	g.mu.Lock()
	if begin {
		s.beginCheckup(ctx, &wg)
	}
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

func commandsFor(p drive.Protocol, t drive.Transport) commandSet {
	if p == drive.ProtocolSCSI {
		return drive.SCSI{Transport: t}
	}
	return &drive.ATA{Transport: t}
}
