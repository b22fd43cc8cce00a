package policy

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// bench drives a Policy with disks that behave as the model says.
type bench struct {
	*testing.T
	*Policy
	clock   time.Time
	refuses bool // whether disks ignore standby
	pending map[int]pendingCommand
	issued  []pendingCommand
	watch   func() // runs after every event
}

type pendingCommand struct {
	Command
	start time.Time
}

func newBench(t *testing.T, cfg Config, disks int) *bench {
	t.Helper()
	start := time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)
	p, err := New(start, cfg, disks)
	ok(t, err)
	return &bench{T: t, Policy: p, clock: start, pending: map[int]pendingCommand{}, watch: func() {}}
}

func (b *bench) pass(d time.Duration) {
	end := b.clock.Add(d)
	for range 100_000 {
		for _, c := range b.Commands() {
			if _, busy := b.pending[c.Disk]; busy {
				b.Fatalf("%+v overlaps another command", c)
			}
			b.pending[c.Disk] = pendingCommand{c, b.clock}
			b.issued = append(b.issued, b.pending[c.Disk])
		}
		b.watch()
		next, _ := b.Policy.Deadline()
		done := -1
		for i := range b.disks {
			if c, busy := b.pending[i]; busy && (next.IsZero() || !c.start.Add(c.Takes).After(next)) {
				next, done = c.start.Add(c.Takes), i
			}
		}
		if next.IsZero() || next.After(end) {
			b.clock = end
			return
		}
		if b.clock = later(b.clock, next); done < 0 {
			b.Tick(b.clock)
			continue
		}
		found := b.pending[done].Leaves()
		if b.refuses {
			found = Active
		}
		delete(b.pending, done)
		b.Done(b.clock, done, found)
	}
	b.Fatal("the policy makes no progress")
}

// visit uses a disk for no time, and returns how long it waited.
func (b *bench) visit(disk int, cause Cause) time.Duration {
	start := b.clock
	u := b.Acquire(b.clock, disk, Reason{Cause: cause})
	for b.pass(0); !u.Granted(); {
		b.pass(time.Second)
	}
	b.Release(b.clock, u)
	return b.clock.Sub(start)
}

func (b *bench) times(action Action) (times []time.Time) {
	for _, c := range b.issued {
		if c.Action == action {
			times = append(times, c.start)
		}
	}
	return times
}

func TestPolicyBacksOffFromADiskThatRefuses(t *testing.T) {
	b := newBench(t, Config{IdleTimeout: time.Second}, 1)
	spinsDownAfter := func(wait time.Duration) {
		t.Helper()
		b.issued = nil
		b.pass(wait)
		if got := b.times(SpinDown); len(got) != 1 || !got[0].Equal(b.clock) {
			t.Fatalf("spin-downs at %v, want one at %v", got, b.clock)
		}
	}
	b.refuses = true
	b.visit(0, CauseRead)
	spinsDownAfter(time.Second)
	for _, minutes := range []int{1, 2, 4, 8, 16, 32, 64, 128, 240, 240} {
		spinsDownAfter(time.Duration(minutes) * time.Minute)
	}
	b.refuses = false
	spinsDownAfter(lastRetry)
	b.visit(0, CauseRead)
	spinsDownAfter(time.Second)
}

func TestCapHoldsAndNoDiskStarves(t *testing.T) {
	const disks = 6
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 0))
		anyCap := func() float64 { return 23 + 45*rng.Float64()*rng.Float64() }
		limit := anyCap()
		model := DefaultModel()
		model.Rungs[0] = Rung{Watts: float64(3 * (seed % 2)), Recover: time.Duration(seed%2) * time.Second}
		b := newBench(t, Config{Cap: limit, Model: model, Schedule: ScheduleConfig{MinGear: int(seed % 3 / 2)}}, disks)
		var shedBy time.Time
		b.watch = func() {
			if watts := b.Energy(b.clock).Watts; watts > limit+slack && !b.clock.Before(shedBy) {
				t.Fatalf("seed %d: %g W under a cap of %g W", seed, watts, limit)
			}
		}
		// Each use lasts for up to 8 s. The first disk is never left alone.
		type client struct {
			*Use
			asked time.Time
			left  int
		}
		var clients []*client
		busy := 2 + rng.IntN(60)
		for second := range 3000 {
			ask := func(disk int, priority Priority) {
				u := b.Acquire(b.clock, disk, Reason{Cause: CauseRead, Priority: priority})
				clients = append(clients, &client{u, b.clock, 3 + rng.IntN(5)})
			}
			if second%2 == 0 {
				ask(0, Foreground)
			}
			if rng.IntN(busy) == 0 {
				ask(rng.IntN(disks), Priority(rng.IntN(2)))
			}
			if rng.IntN(500) == 0 {
				limit, shedBy = anyCap(), b.clock.Add(model.SpinUp+10*time.Second)
				ok(t, b.SetCap(b.clock, limit))
			}
			b.pass(time.Second)
			clients = slices.DeleteFunc(clients, func(c *client) bool {
				if !c.Granted() {
					if wait := b.clock.Sub(c.asked); wait > 11*time.Minute {
						t.Fatalf("seed %d: disk %d has waited for %v", seed, c.disk.Index, wait)
					}
					return false
				}
				if state := b.State(c.disk.Index); state != Active {
					t.Fatalf("seed %d: a disk in use is %s", seed, state)
				}
				if c.left--; c.left < 0 {
					b.Release(b.clock, c.Use)
				}
				return c.left < 0
			})
		}
	}
}

func TestCapFigures(t *testing.T) {
	b := newBench(t, Config{}, 6)
	for watts, want := range map[float64]int{0: 6, 23: 1, 28.8: 1, 28.9: 2, 30: 2, 52.5: 6} {
		if ok(t, b.SetCap(b.clock, watts)); b.MaxSpinning() != want {
			t.Errorf("%g W fits %d disks, want %d", watts, b.MaxSpinning(), want)
		}
	}
	if err := b.SetCap(b.clock, 22.9); !errors.Is(err, ErrCapTooLow) || !strings.Contains(err.Error(), "at least 23 W") {
		t.Errorf("got %v", err)
	}
	for _, watts := range []float64{-1, math.NaN(), math.Inf(1)} {
		if b.SetCap(b.clock, watts) == nil {
			t.Errorf("a cap of %g W was taken", watts)
		}
	}
	b.Add(b.clock, "", Active, Abilities{})
	if err := b.SetCap(b.clock, 29); err == nil || !strings.Contains(err.Error(), "at least 29.5 W") {
		t.Errorf("with a disk that cannot sleep, got %v", err)
	}
}

func TestForegroundGoesFirst(t *testing.T) {
	b := newBench(t, Config{Cap: 22}, 3)
	b.visit(0, CauseRead)
	scrub := b.Acquire(b.clock, 1, Reason{Cause: CauseScrub, Priority: Background})
	b.pass(time.Second)
	if wait := b.visit(2, CauseRead); wait != 29*time.Second || scrub.Granted() {
		t.Errorf("the read waited for %v, and the scrub went first: %t", wait, scrub.Granted())
	}
	if b.pass(30 * time.Second); !scrub.Granted() {
		t.Error("the scrub did not go next")
	}
}

func TestReadsCompleteBesideADiskThatRefusesStandby(t *testing.T) {
	b := newBench(t, Config{Cap: 22}, 3)
	b.refuses = true
	for disk := range 3 {
		if wait := b.visit(disk, CauseRead); wait > 30*time.Second {
			t.Errorf("disk %d waited for %v", disk, wait)
		}
	}
	b.refuses = false
	if b.pass(3 * time.Minute); b.Energy(b.clock).Watts != 5+2*0.6 {
		t.Errorf("once disks obey, they draw %g W", b.Energy(b.clock).Watts)
	}
}

func TestTimeoutFollowsTheGaps(t *testing.T) {
	for gap, want := range map[time.Duration]time.Duration{
		11 * time.Minute: 13 * time.Minute, 5 * time.Hour: time.Minute,
	} {
		b := newBench(t, Config{}, 2)
		for range 50 {
			b.visit(0, CauseRead)
			b.pass(gap)
		}
		if got, other := b.Timeout(b.clock, 0), b.Timeout(b.clock, 1); got != want || other < 8*time.Minute {
			t.Errorf("gaps of %v give %v, and the unused disk %v; want %v", gap, got, other, want)
		}
	}
}

func TestNoDiskPassesTheDailySpinUps(t *testing.T) {
	for _, budget := range []int{0, 100} {
		b := newBench(t, Config{WearBudget: budget}, 1)
		// The worst client comes back as soon as the disk has stopped.
		for range 200 {
			b.visit(0, CauseRead)
			b.pass(b.Timeout(b.clock, 0) + time.Second)
		}
		times := b.times(SpinUp)
		if len(times) != 200 {
			t.Fatalf("%d spin-ups", len(times))
		}
		for i := maxSpinUps; i < len(times); i++ {
			if span := times[i].Sub(times[i-maxSpinUps]); span < wearWindow {
				t.Fatalf("budget %d: %d spin-ups in %v", budget, maxSpinUps+1, span)
			}
		}
	}
}

func TestWearBudgetCountsChosenWakes(t *testing.T) {
	b := newBench(t, Config{WearBudget: 2, IdleTimeout: time.Minute}, 2)
	for i, cause := range []Cause{CauseReclaim, CauseRead, CauseScrub} {
		b.visit(0, cause)
		if !b.MayChoose(b.clock, 0) {
			t.Error("a spinning disk may not be used")
		}
		if b.pass(time.Hour); b.MayChoose(b.clock, 0, 1) != (i < 2) {
			t.Errorf("after a wake for %s, MayChoose is %t", cause, i >= 2)
		}
	}
	if !b.MayChoose(b.clock, 1) || !b.MayChoose(b.clock.Add(22*time.Hour), 0) {
		t.Error("the budget is not for each disk and day")
	}
}

func TestLadderAndEnergy(t *testing.T) {
	model := DefaultModel()
	model.Rungs = [2]Rung{{Watts: 4, Recover: time.Second}, {Watts: 2, Recover: 4 * time.Second}}
	b := newBench(t, Config{Model: model, IdleTimeout: 10 * time.Minute}, 1)
	b.visit(0, CauseRead)
	b.pass(200 * time.Second)
	if wait := b.visit(0, CauseRead); wait != 4*time.Second {
		t.Errorf("waited %v for the second rung", wait)
	}
	u := b.Acquire(b.clock, 0, Reason{})
	b.pass(100 * time.Second)
	b.Release(b.clock, u)
	b.pass(1600 * time.Second)
	e := b.Energy(b.clock)
	for state, want := range map[string]StateEnergy{
		"spinning-up": {10, 200}, "active": {100, 650}, "idle": {120, 600}, "standby": {1000, 600},
		"low-power": {120 + 560 + 4, 120*4 + 560*2 + 4*6.5},
	} {
		if got := e.Disks[0].States[state]; got != want {
			t.Errorf("%s: %v, want %v", state, got, want)
		}
	}
	if e.Joules != 3676 || e.AlwaysOnJoules != 1814*5+650 || b.disks[0].SpinUps != 1 {
		t.Errorf("%+v after %d spin-ups", e, b.disks[0].SpinUps)
	}
}

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
