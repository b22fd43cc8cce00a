package spindown

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

var errRefused = errors.New("it still spins after the standby command: is something else using it, or does its adapter drop the command?")

// start carries out a command on a goroutine of its own, which no caller's
// context can end and which the driver's time-outs bound. The caller holds mu.
func (s *spindle) start(c Command) {
	g := s.gate
	if c.Action == SpinUp {
		g.wakes.add(s.path, c.Why)
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel = cancel
	rung, known, glance := s.rotor.rung, s.problem, s.glance.done
	go func() {
		defer cancel()
		if glance != nil { // Its read would wake the disk again, and a driver takes one call at a time.
			select {
			case <-glance:
			case <-ctx.Done():
				s.finish(c.Action, Unknown, ctx.Err())
				return
			}
		}
		found, err := s.perform(ctx, c, rung)
		if err != nil && ctx.Err() == nil && err.Error() != known && !errors.Is(err, errNoRung) {
			g.cfg.Logger.Warn("power control has a problem", "disk", s.path, "error", err)
		}
		s.finish(c.Action, found, err)
	}()
}

// perform returns the state that c leaves the disk in, and what went wrong.
func (s *spindle) perform(ctx context.Context, c Command, rung int) (Power, error) {
	rungs, _ := s.control.driver.(ladder) // The policy slows no other disk.
	if c.Action == SpinDown || c.Action == Slow {
		s.lastCheckup(ctx)
	}
	switch c.Action {
	case SpinUp:
		if err := s.control.wake(ctx); err != nil {
			return Active, fmt.Errorf("the disk did not wake: %w", err)
		}
		return Active, nil
	case SpinDown:
		return s.spinDown(ctx)
	case Slow:
		return rungs.slow(ctx, rung)
	case Resume:
		return Active, rungs.resume(ctx, c.Takes)
	default:
		return s.control.check(ctx)
	}
}

func (s *spindle) spinDown(ctx context.Context) (Power, error) {
	// The drive's own timer may have been first, and a sync would wake it.
	found, err := s.control.check(ctx)
	if found == Standby || found == Active && err != nil || ctx.Err() != nil {
		return found, err
	}
	// A failed sync is no reason to keep spinning: what must be durable was
	// synced by its writer.
	var syncErr error
	synced := make(chan error, 1)
	go func() {
		s.kept.open.Close()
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
	standbyErr := s.control.standby(ctx)
	found, err = s.control.check(ctx)
	switch {
	case found == Standby:
		return Standby, syncErr
	case standbyErr != nil:
		return found, standbyErr
	case found == Active:
		return Active, cmp.Or(err, errRefused)
	default:
		// Trying again would wake a disk that did obey.
		return Standby, fmt.Errorf("standby could not be verified: %w", err)
	}
}

func (s *spindle) finish(c Action, found Power, err error) {
	g := s.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if s.removed {
		return
	}
	before := s.rotor.settled
	asleep := before == Standby
	if c == Check && asleep && found == Active {
		g.wakes.add(s.path, Reason{Cause: CauseOutside, Detail: "found spinning"})
	}
	// Only a spin-down that went well shows that a problem is over.
	if err != nil && !errors.Is(err, errNoRung) {
		s.problem = err.Error()
	} else if c == SpinDown {
		s.problem = ""
	}
	if found == Standby || asleep && found == Unknown {
		s.sleeps, s.sleepErr = s.sleeps+1, nil
	} else if c == SpinDown {
		s.sleeps, s.sleepErr = s.sleeps+1, fmt.Errorf("%s did not go to standby: %w", s.path, cmp.Or(err, context.Canceled))
	}
	s.adopt()
	// A disk that did not take a rung stays where it is, until it next moves.
	_, s.rotor.slows = s.control.driver.(ladder)
	if c == Slow && err != nil {
		s.rotor.slows = false
		s.rotor.rung-- // The policy is about to count it.
	}
	s.cancel = nil
	g.broadcast()
	g.policy.Done(time.Now(), s.rotor.index, found)
	g.obey()
	if before != Unknown && s.rotor.settled != before {
		g.remember()
	}
}
