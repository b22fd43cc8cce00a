package crashsim

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/clock"
	"torpor/internal/clock/fakeclock"
	"torpor/internal/store"
	"torpor/offload"
)

// otherClocks returns a function that runs work at any time. A bubble's clock
// never goes back, so each call gets a bubble of its own, made from outside the run's.
func otherClocks(t *testing.T) (atTime func(time.Time, func(context.Context)), stop func()) {
	jobs, done := make(chan func(*testing.T)), make(chan struct{})
	go func() {
		for job := range jobs {
			synctest.Test(t, job)
			done <- struct{}{}
		}
	}()
	return func(when time.Time, work func(context.Context)) {
		jobs <- func(t *testing.T) {
			time.Sleep(time.Until(when))
			work(t.Context())
		}
		<-done
	}, func() { close(jobs) }
}

// jumpClock boots once with a clock that is days or years wrong. That must destroy nothing,
// and must not put off the scheduler's work once the clock is right again.
func (s *sim) jumpClock(sign int64) {
	if !s.applyLifecycle() { // Nothing is due from here on.
		return
	}
	s.disarm()
	locked := slices.DeleteFunc(s.state.names(objectKind), func(n name) bool { return !s.state[n].retained(false) })
	jump, _ := pick(s.rng, []time.Duration{2 * longestRetention, 5 * 365 * day})
	jump = time.Duration(sign * int64(jump))
	s.note("the clock is wrong by %v", jump)
	s.stop()
	saved, err := clock.New(fakeclock.New(), time.Now()).Save()
	s.must("saving the clock", err)
	ctx, calm := s.ctx, s.calm
	s.atTime(time.Now().Add(jump), func(ctx context.Context) {
		s.ctx, s.calm = ctx, true
		s.workAtWrongTime(saved, locked)
		if s.chance(2) {
			s.crash(s.anyCrash())
		}
		s.stop()
	})
	if s.ctx, s.calm = ctx, calm; s.failure == nil {
		s.boot()
	}
	if s.failure == nil && !s.troubled {
		s.auditSchedule()
	}
}

func (s *sim) workAtWrongTime(savedClock []byte, locked []name) {
	if s.boot(); s.failure != nil {
		return
	}
	machine := fakeclock.New()
	machine.Reboot()
	var err error
	if s.store.Clock, err = clock.Restore(machine, savedClock); !s.must("restoring the clock", err) {
		return
	}
	_, err = s.store.ApplyLifecycle(s.ctx, s.store.Clock.Now().Earliest)
	s.try("lifecycle", err)
	s.settle("after lifecycle with a wrong clock")
	for _, n := range locked {
		s.tally["lock outlasts a jump"]++
		results, err := s.store.DeleteObjects(n.bucket, store.BucketID{}, []store.Deletion{{Key: n.key, VersionID: s.ref(n).VersionID}})
		if err == nil && results[0].Err == nil {
			s.failf("a wrong clock has ended the retention of %v", n)
		}
	}
	// These leave stamps on the stripes and in the log.
	s.flush()
	s.scrub()
	s.toggleKey()
}

// auditSchedule lets the scheduler run on clones. It must reclaim all that waits, and scrub all that is stored.
func (s *sim) auditSchedule() {
	const period = 10 * time.Second
	start := time.Now()
	s.atTime(start, func(ctx context.Context) {
		cfg := s.config(s.clone(), nil)
		cfg.MaxAge, cfg.ScrubPeriod = period, period
		j, err := offload.Open(ctx, cfg)
		if !s.must("starting the scheduler", err) {
			return
		}
		defer j.Close()
		ctx, cancel := context.WithTimeout(ctx, 3*period)
		defer cancel()
		j.Run(ctx)
		switch status := j.Status(); {
		case status.PendingBytes > 0:
			s.failf("max_age has passed, and a write of %v still waits", status.Oldest)
		case status.Stored > 0 && (status.Verified.Before(start) || status.Verified.After(time.Now())):
			s.failf("the scrub period has passed, and the data counts as verified at %v", status.Verified)
		}
	})
	s.tally["audit of the schedule"]++
}
