package spindown

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"torpor/internal/host/drive"
	"torpor/spindown/driver"
	"torpor/spindown/policy"
)

var errRefused = errors.New("it still spins after the standby command: is something else using it, or does its adapter drop the command?")

// start carries out a command on a goroutine of its own, which no caller's
// context can end and which the driver's time-outs bound. The caller holds mu.
func (s *spindle) start(c policy.Command) {
	g := s.gate
	if c.Action == policy.SpinUp {
		g.wakes.add(s.path, c.Why)
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel = cancel
	rung, settled, known, glance := s.power.Rung, s.power.Settled, s.problem, s.glance.done
	go func() {
		defer cancel()
		if glance != nil { // Its read would wake the disk again, and a driver takes one call at a time.
			select {
			case <-glance:
			case <-ctx.Done():
				s.finish(c.Action, policy.Unknown, ctx.Err())
				return
			}
		}
		found, err := s.perform(ctx, c, rung, settled)
		if isProblem(err) && ctx.Err() == nil && err.Error() != known {
			g.cfg.Logger.Warn("power control has a problem", "disk", s.path, "error", err)
		}
		s.finish(c.Action, found, err)
	}()
}

// isProblem leaves out the errors that call for no remedy.
func isProblem(err error) bool {
	return err != nil && !errors.Is(err, driver.ErrNoRung) && !errors.Is(err, errSelfTest)
}

// perform returns the state that c leaves the disk in, and what went wrong.
func (s *spindle) perform(ctx context.Context, c policy.Command, rung int, settled policy.Power) (policy.Power, error) {
	rungs, _ := s.control.Driver.(driver.Ladder) // The policy slows no other disk.
	if c.Action == policy.SpinDown || c.Action == policy.Slow {
		if s.awaitsSelfTest(ctx) {
			return policy.Active, errSelfTest
		}
		s.lastCheckup(ctx)
	}
	switch c.Action {
	case policy.SpinUp:
		if err := s.control.Wake(ctx); err != nil {
			return policy.Active, fmt.Errorf("the disk did not wake: %w", err)
		}
		return policy.Active, nil
	case policy.SpinDown:
		return s.spinDown(ctx, settled)
	case policy.Slow:
		return rungs.Slow(ctx, rung)
	case policy.Resume:
		return policy.Active, rungs.Resume(ctx, c.Takes)
	default:
		return s.control.Check(ctx)
	}
}

func (s *spindle) spinDown(ctx context.Context, settled policy.Power) (policy.Power, error) {
	// The drive's own timer may have been first, and a sync would wake it.
	found, err := s.control.Check(ctx)
	if found == policy.Standby || found == policy.Active && err != nil || ctx.Err() != nil {
		return found, err
	}
	// A failed sync is no reason to keep spinning: what must be durable was
	// synced by its writer.
	var syncErr error
	// A disk that hides its state, and that Torpor has not used, may be at rest already.
	untouched := settled == policy.Unknown && drive.Hidden(err)
	synced := make(chan error, 1)
	go func() {
		s.kept.open.Close()
		if untouched {
			synced <- nil
			return
		}
		synced <- s.fs.SyncAll()
	}()
	select {
	case <-ctx.Done():
		// The sync may hang until the disk's own time-out, and must not hold up a shutdown.
		return found, ctx.Err()
	case err := <-synced:
		if err != nil {
			syncErr = fmt.Errorf("the sync before standby failed: %w", err)
		}
	}
	standbyErr := s.control.Standby(ctx)
	found, err = s.control.Check(ctx)
	switch {
	case found == policy.Standby:
		return policy.Standby, syncErr
	case standbyErr != nil:
		return found, standbyErr
	case found == policy.Active:
		return policy.Active, cmp.Or(err, errRefused)
	default:
		// Trying again would wake a disk that did obey.
		return policy.Standby, fmt.Errorf("standby could not be verified: %w", err)
	}
}

func (s *spindle) finish(c policy.Action, found policy.Power, err error) {
	g := s.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if s.removed {
		return
	}
	before := s.power.Settled
	asleep := before == policy.Standby
	if c == policy.Check && s.answer(found) {
		found, err = policy.Unknown, nil // The lookout acts on it, and can name the cause.
	}
	if c == policy.Check && asleep && found == policy.Active {
		g.wakes.add(s.path, Reason{Cause: CauseOutside, Detail: "found spinning"})
	}
	// Only a spin-down that went well shows that a problem is over.
	if isProblem(err) {
		s.problem = err.Error()
	} else if c == policy.SpinDown {
		s.problem = ""
	}
	if found == policy.Standby || asleep && found == policy.Unknown {
		s.sleeps, s.sleepErr = s.sleeps+1, nil
	} else if c == policy.SpinDown {
		s.sleeps, s.sleepErr = s.sleeps+1, fmt.Errorf("%s did not go to standby: %w", s.path, cmp.Or(err, context.Canceled))
	}
	s.control.Refresh()
	s.power.Abilities = s.abilities()
	if errors.Is(err, errSelfTest) {
		s.power.Postpone(time.Now().Add(selfTestPoll))
	} else if c == policy.Slow && err != nil {
		s.power.MissRung()
	}
	s.cancel = nil
	g.broadcast()
	g.policy.Done(time.Now(), s.power.Index, found)
	g.obey()
	if before != policy.Unknown && s.power.Settled != before {
		g.remember()
	}
}
