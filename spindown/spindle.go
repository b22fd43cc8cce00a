package spindown

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"torpor/internal/disk"
)

// spindle is one cold disk. It feeds the policy from callers and the clock.
type spindle struct {
	path    string
	fs      disk.FS
	control control
	wakes   *wakeLog
	log     *slog.Logger

	mu      sync.Mutex // never held during I/O
	policy  policy
	changed chan struct{} // closed and replaced when a command ends
	cancel  func()        // ends the command in progress
	removed bool
	waiters []*Reason

	timer *time.Timer // nil unless the gate runs
	alarm time.Time   // when the timer fires; zero if it will not

	spinUps  int64
	sleeps   int   // spin-downs finished or found needless
	sleepErr error // of the last of them
	problem  string
	wanters  int // users for any cause but reclaim
	wanted   time.Time
}

func newSpindle(fs disk.FS, c control, wakes *wakeLog, log *slog.Logger) *spindle {
	return &spindle{
		path: fs.Path(), fs: fs, control: c, wakes: wakes, log: log.With("disk", fs.Path()),
		policy:  newPolicy(time.Now(), c.initial, c.timeout),
		changed: make(chan struct{}),
		problem: c.problem,
	}
}

// step gives the policy an event, and does as it says. The caller holds mu.
func (s *spindle) step(e event) {
	if s.removed {
		return
	}
	now := time.Now()
	if c := s.policy.step(now, e); c != noCommand {
		s.start(c)
	}
	s.setAlarm(now)
}

// setAlarm leaves a timer that fires too early alone, so that a busy disk
// resets it once a timeout rather than once a request.
func (s *spindle) setAlarm(now time.Time) {
	due, ok := s.policy.deadline()
	if ok && s.timer != nil && (s.alarm.IsZero() || due.Before(s.alarm)) {
		s.alarm = due
		s.timer.Reset(due.Sub(now))
	}
}

func (s *spindle) startTimer() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.alarm = time.Now()
	s.timer = time.AfterFunc(0, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.timer != nil {
			s.alarm = time.Time{}
			s.step(tick)
		}
	})
}

// stopTimer also ends the command in progress, unless someone waits for it.
func (s *spindle) stopTimer() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.timer != nil {
		s.timer.Stop()
		s.timer = nil
	}
	if s.cancel != nil && (s.removed || s.policy.users+s.policy.sleepers == 0) {
		s.cancel()
	}
}

func (s *spindle) remove() {
	s.mu.Lock()
	s.removed = true
	s.broadcast()
	s.mu.Unlock()
	s.stopTimer()
}

// drain waits for the command in progress.
func (s *spindle) drain() {
	s.mu.Lock()
	busy, changed := s.cancel != nil, s.changed
	s.mu.Unlock()
	if busy {
		<-changed
	}
}

func (s *spindle) broadcast() {
	close(s.changed)
	s.changed = make(chan struct{})
}

// await lets go of mu until done reports true.
func (s *spindle) await(ctx context.Context, done func() bool) error {
	for !s.removed {
		if done() {
			return nil
		}
		if ctx.Err() != nil {
			return fmt.Errorf("waiting for %s: %w", s.path, ctx.Err())
		}
		changed := s.changed
		s.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		s.mu.Lock()
	}
	return unknownDisk(s.path)
}

func (s *spindle) acquire(ctx context.Context, why Reason) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.policy.ready() && !s.removed {
		s.step(acquired)
	} else if err := s.queue(ctx, why); err != nil {
		return err
	}
	if why.Cause != CauseReclaim {
		s.wanters++
	}
	return nil
}

// queue waits for the disk. A waiter counts as a user from the start, so the
// disk cannot go back to sleep before it has had its turn.
func (s *spindle) queue(ctx context.Context, why Reason) error {
	s.waiters = append(s.waiters, &why)
	s.step(acquired)
	err := s.await(ctx, s.policy.ready)
	i := slices.Index(s.waiters, &why)
	s.waiters = slices.Delete(s.waiters, i, i+1)
	if err != nil {
		s.step(released)
	}
	return err
}

// culprit returns the waiter to blame for a spin-up: the first of the most urgent.
func (s *spindle) culprit() Reason {
	return *slices.MinFunc(s.waiters, func(a, b *Reason) int { return cmp.Compare(a.Priority, b.Priority) })
}

func (s *spindle) release(cause Cause) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if cause != CauseReclaim {
		s.wanters--
		s.wanted = time.Now()
	}
	s.step(released)
}

func (s *spindle) sleep(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if s.control.timeout == 0 {
		return fmt.Errorf("%s cannot sleep: %s", s.path, cmp.Or(s.control.problem, errNoDriver.Error()))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.sleeps
	s.step(sleepAsked)
	defer s.step(sleepWithdrawn)
	if err := s.await(ctx, func() bool { return s.sleeps > before }); err != nil {
		return err
	}
	return s.sleepErr
}

func (s *spindle) lastWanted() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.wanters > 0 || s.control.timeout == 0 {
		return time.Now()
	}
	return s.wanted
}

func (s *spindle) status() DiskPower {
	s.mu.Lock()
	defer s.mu.Unlock()
	state, since := s.policy.state()
	return DiskPower{
		Path: s.path, Power: string(state), SpinUps: s.spinUps, Since: since,
		Timeout: s.control.timeout, Driver: s.control.name, Problem: s.problem,
	}
}
