package spindown

import (
	"cmp"
	"context"
	"errors"
	"fmt"
)

var errRefused = errors.New("it still spins after the standby command: is something else using it, or does its adapter drop the command?")

// start carries out a command on a goroutine of its own, which no caller's
// context can end and which the driver's time-outs bound. The caller holds mu.
func (s *spindle) start(c command) {
	if c == spinUp {
		s.recordWake(s.culprit())
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel = cancel
	go func() {
		defer cancel()
		found, err := s.perform(ctx, c)
		if err != nil && ctx.Err() == nil {
			s.log.Warn("power control has a problem", "error", err)
		}
		s.finish(c, found, err)
	}()
}

func (s *spindle) recordWake(why Reason) {
	s.spinUps++
	s.wakes.add(s.path, why)
}

// perform returns the state that c leaves the disk in, and what went wrong.
func (s *spindle) perform(ctx context.Context, c command) (power, error) {
	switch c {
	case spinUp:
		if err := s.control.wake(ctx); err != nil {
			return active, fmt.Errorf("the read that should wake the disk failed: %w", err)
		}
		return active, nil
	case spinDown:
		return s.spinDown(ctx)
	default:
		return s.control.check(ctx)
	}
}

func (s *spindle) spinDown(ctx context.Context) (power, error) {
	// The drive's own timer may have been first, and a sync would wake it.
	found, err := s.control.check(ctx)
	if found == standby || found == active && err != nil || ctx.Err() != nil {
		return found, err
	}
	// A failed sync is no reason to keep spinning: what must be durable was
	// synced by its writer.
	var syncErr error
	synced := make(chan error, 1)
	go func() { synced <- s.fs.SyncAll() }()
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
	case found == standby:
		return standby, syncErr
	case standbyErr != nil:
		return found, standbyErr
	case found == active:
		return active, cmp.Or(err, errRefused)
	default:
		// Trying again would wake a disk that did obey.
		return standby, fmt.Errorf("standby could not be verified: %w", err)
	}
}

func (s *spindle) finish(c command, found power, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	asleep := s.policy.settled == standby
	if c == check && asleep && found == active {
		s.recordWake(Reason{Cause: CauseOutside, Detail: "found spinning"})
	}
	// Only a spin-down that went well shows that a problem is over.
	if err != nil {
		s.problem = err.Error()
	} else if c == spinDown {
		s.problem = ""
	}
	if found == standby || asleep && found == unknown {
		s.sleeps, s.sleepErr = s.sleeps+1, nil
	} else if c == spinDown {
		s.sleeps, s.sleepErr = s.sleeps+1, fmt.Errorf("%s did not go to standby: %w", s.path, cmp.Or(err, context.Canceled))
	}
	s.cancel = nil
	s.broadcast()
	switch found {
	case active:
		s.step(foundActive)
	case standby:
		s.step(foundStandby)
	default:
		s.step(foundNothing)
	}
}
