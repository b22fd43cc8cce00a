package spindown

import (
	"context"
	"errors"
	"fmt"
	"time"

	"torpor/internal/host/drive"
	"torpor/spindown/policy"
)

const (
	// selfTestInterval is how often the schedule is looked at, and selfTestPoll a running test.
	selfTestInterval, selfTestPoll = time.Minute, 2 * time.Minute
	// longestSelfTest allows for the largest disks, in use meanwhile. longestEnding is for a test with nothing left to do.
	longestSelfTest, longestEnding = 72 * time.Hour, 2 * time.Hour
	// selfTestMemory is how long a test is taken to run on without having been seen to.
	selfTestMemory = time.Hour
)

var errSelfTest = errors.New(`it is running a self-test, and sleeps when that ends; "smartctl -X" on its device aborts the test`)

// selfTest is what is known of a drive's test, whoever started it. The gate's mu guards it.
type selfTest struct {
	// seen is when it was last seen to run, and deadline when it is given up on. Both are zero if none runs.
	seen, deadline time.Time
	// stuck says that it has passed its deadline, and is not waited for again.
	stuck   bool
	problem string // why the last scheduled one did not start
}

func (t *selfTest) see(now time.Time, latest drive.SelfTest) {
	if latest.Result != drive.TestRunning {
		*t = selfTest{problem: t.problem}
		return
	}
	if now.Sub(t.seen) > selfTestMemory {
		t.deadline = now.Add(longestSelfTest)
	}
	if end := now.Add(longestEnding); latest.Ending && end.Before(t.deadline) {
		t.deadline = end
	}
	t.seen, t.stuck = now, t.stuck || !now.Before(t.deadline)
}

func (t *selfTest) awaited(now time.Time) bool { return !t.stuck && now.Sub(t.seen) <= selfTestMemory }

// awaitsSelfTest precedes a step down, and reports whether that is to be left out.
func (s *spindle) awaitsSelfTest(ctx context.Context) bool {
	g := s.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	ran, spinning := !s.test.seen.IsZero(), s.power.Settled == policy.Active
	if s.power.Yielding { // The cap is a promise, and a test can be run again.
		if s.test.awaited(time.Now()) {
			s.test.see(time.Now(), drive.SelfTest{})
			g.cfg.Logger.Warn("the power cap stops a disk, which aborts its self-test if that has not ended", "disk", s.path)
		}
		return false
	}
	g.mu.Unlock()
	latest, err := s.control.LatestSelfTest(ctx, spinning)
	g.mu.Lock()
	now := time.Now()
	if err == nil { // A drive that is busy with its test may miss a question.
		s.test.see(now, latest)
	}
	if s.test.awaited(now) {
		return true
	}
	if s.test.stuck {
		g.cfg.Logger.Warn("a self-test does not end, and is not waited for", "disk", s.path)
	} else if s.checkup != nil && (ran && spinning || latest.Result == drive.TestFailed) {
		s.checkup.news = true
	}
	return false
}

// testIfDue starts a scheduled test, and wakes the disk for it if need be.
func (s *spindle) testIfDue(ctx context.Context, since time.Time) {
	g := s.gate
	g.mu.Lock()
	due, long := false, false
	if now := time.Now(); !s.removed && s.control.Bay != nil && s.control.Sleeps() && !s.test.awaited(now) {
		due, long = g.policy.SelfTestDue(now, since, s.power, g.cfg.SelfTests)
	}
	g.mu.Unlock()
	if !due {
		return
	}
	kind := map[bool]string{false: drive.TestShort, true: drive.TestLong}[long]
	lease, err := s.acquire(ctx, Reason{Cause: CauseSchedule, Detail: kind + " self-test", Priority: Background})
	if err != nil {
		return
	}
	defer lease.Release()
	err = lease.do(func() error {
		return s.control.Bay.WithTester(ctx, func(t drive.Tester) error {
			// A second test would abort the first.
			if latest, err := t.LatestSelfTest(ctx); err == nil && s.seeSelfTest(latest) {
				return errSelfTest
			}
			return t.StartSelfTest(ctx, kind)
		})
	})
	if errors.Is(err, errSelfTest) || ctx.Err() != nil {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if err != nil {
		s.test.problem = fmt.Sprintf("its %s self-test did not start: %v", kind, err)
		g.cfg.Logger.Warn("a self-test did not start", "disk", s.path, "kind", kind, "error", err)
	} else {
		s.test = selfTest{}
		s.test.see(time.Now(), drive.SelfTest{Result: drive.TestRunning})
		g.cfg.Logger.Info("a self-test has started", "disk", s.path, "kind", kind)
	}
	s.power.Tested(time.Now(), long)
	g.remember()
}

func (s *spindle) seeSelfTest(latest drive.SelfTest) (awaited bool) {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	s.test.see(time.Now(), latest)
	return s.test.awaited(time.Now())
}
