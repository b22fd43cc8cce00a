package spindown

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"torpor/internal/disk"
	"torpor/spindown/driver"
	"torpor/spindown/policy"
)

// spindle is one cold disk. The gate's mu guards all that changes in it.
type spindle struct {
	gate    *Gate
	path    string
	fs      disk.FS
	control driver.Control
	checkup *checkup // nil if nobody reads the disk's health
	power   *policy.Disk
	kept    keptFiles
	glance  glance
	test    selfTest
	inquiry inquiry

	cancel  func() // ends the command in progress
	removed bool
	leases  map[*Lease]struct{} // those that keep the disk up between calls

	sleeps   int   // spin-downs finished or found needless
	sleepErr error // of the last of them
	problem  string
	wanters  int // leases for any cause but reclaim
	wanted   time.Time

	device    string
	lastCause Cause        // of the latest use
	announced policy.Power // the state that the watch has been told of
}

func (s *spindle) abilities() policy.Abilities {
	_, slows := s.control.Driver.(driver.Ladder)
	return policy.Abilities{Sleeps: s.control.Sleeps(), Slows: slows}
}

// await lets go of the gate's mu until done reports true.
func (s *spindle) await(ctx context.Context, done func() bool) error {
	for !s.removed {
		if done() {
			return nil
		}
		if ctx.Err() != nil {
			return fmt.Errorf("waiting for %s: %w", s.path, ctx.Err())
		}
		s.gate.wait(ctx)
	}
	return unknownDisk(s.path)
}

// use waits until the disk may be used. The caller holds mu.
func (s *spindle) use(ctx context.Context, why Reason) (*policy.Use, error) {
	if s.removed {
		return nil, unknownDisk(s.path)
	}
	g := s.gate
	s.lastCause = why.Cause
	u := g.policy.Acquire(time.Now(), s.power.Index, why)
	g.obey()
	if err := s.await(ctx, u.Granted); err != nil {
		s.end(u)
		return nil, err
	}
	return u, nil
}

// end releases a use. The caller holds mu.
func (s *spindle) end(u *policy.Use) {
	s.gate.policy.Release(time.Now(), u)
	s.gate.obey()
}

func (s *spindle) acquire(ctx context.Context, why Reason) (*Lease, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	u, err := s.use(ctx, why)
	if err != nil {
		return nil, err
	}
	if why.Cause != CauseReclaim {
		s.wanters++
	}
	l := &Lease{spindle: s, why: why, use: u}
	s.leases[l] = struct{}{}
	s.gate.obey() // The disk may have become overdue while this goroutine waited to run.
	return l, nil
}

func (s *spindle) sleep(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	g := s.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if !s.control.Sleeps() {
		return fmt.Errorf("%s cannot sleep: %w", s.path, cmp.Or(s.control.Problem, driver.ErrNone))
	}
	before := s.sleeps
	s.power.AskSleep()
	defer s.power.WithdrawSleep()
	g.tick()
	if err := s.await(ctx, func() bool { return s.sleeps > before }); err != nil {
		return err
	}
	return s.sleepErr
}

// abandon ends the command in progress, unless someone waits for it. The caller holds mu.
func (s *spindle) abandon() {
	awaited := s.power.Awaited() || s.gate.policy.Contended()
	if s.cancel != nil && (s.removed || !awaited) {
		s.cancel()
	}
}
