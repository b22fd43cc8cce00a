package policy_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"torpor/spindown/policy"
)

func fourDisks(cfg policy.ScheduleConfig) *policy.Scheduler {
	if cfg.Location == nil {
		cfg.Location = time.UTC
	}
	return policy.NewScheduler(cfg, 4, policy.DefaultModel())
}

// wantHeld takes an x for each disk that should be held and a dot for the rest.
func wantHeld(t *testing.T, s *policy.Scheduler, at time.Time, want string) {
	t.Helper()
	got := ""
	for _, held := range s.Hold(at) {
		got += map[bool]string{true: "x", false: "."}[held]
	}
	if got != want {
		t.Errorf("at %s the holds are %s, want %s", at.Format("Mon 2 15:04:05"), got, want)
	}
}

func wantNext(t *testing.T, s *policy.Scheduler, at, want time.Time) {
	t.Helper()
	if got := s.Next(at); !got.Equal(want) {
		t.Errorf("after %v the deadline is %v, want %v", at, got, want)
	}
}

func TestSchedulerLearnsHabits(t *testing.T) {
	for _, c := range []struct {
		name  string
		read  []int // the days with a read at 02:00
		today int
		want  string
	}{
		{"twice is chance", []int{0, 1}, 2, "...."},
		{"daily", []int{0, 1, 2}, 3, ".x.."},
		{"too patchy to pay", []int{0, 2, 4, 6, 8}, 10, "...."},
		{"working days, on Monday", []int{0, 1, 2, 3, 4}, 7, ".x.."},
		{"working days, on Saturday", []int{0, 1, 2, 3, 4, 7, 8, 9, 10, 11}, 12, "...."},
		{"weekly", []int{2, 9, 16}, 23, ".x.."},
		{"weekly, on another day", []int{2, 9, 16}, 22, "...."},
		{"given up", []int{0, 1, 2, 3}, 9, "...."},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := fourDisks(policy.ScheduleConfig{Predict: true})
			for _, day := range c.read {
				s.Observe(onDay(day, "2h"), 1, 1000)
			}
			wantHeld(t, s, onDay(c.today, "1h59m"), "....")
			wantHeld(t, s, onDay(c.today, "1h59m30s"), c.want)
			wantHeld(t, s, onDay(c.today, "2h4m"), c.want)
			wantHeld(t, s, onDay(c.today, "2h5m"), "....")
			wantNext(t, s, onDay(60, "0h"), time.Time{})
		})
	}
}

func TestSchedulerKeepsAHabitAcrossSummerTimeAndRestarts(t *testing.T) {
	york, err := time.LoadLocation("America/New_York")
	if err != nil {
		t.Fatal(err)
	}
	cfg := policy.ScheduleConfig{Predict: true, Location: york}
	old, s := fourDisks(cfg), fourDisks(cfg)
	for day := 6; day < 9; day++ {
		old.Observe(time.Date(2025, 3, day, 6, 0, 0, 0, york).UTC(), 3, 0)
	}
	saved, err := old.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	if err := s.UnmarshalBinary(saved); err != nil {
		t.Fatal(err)
	}
	flipped := slices.Clone(saved)
	flipped[100] ^= 1
	for _, damaged := range [][]byte{nil, saved[:len(saved)-1], flipped} {
		if s.UnmarshalBinary(damaged) == nil {
			t.Errorf("%d damaged bytes were accepted", len(damaged))
		}
	}
	start := time.Date(2025, 3, 9, 5, 59, 30, 0, york).UTC()
	wantNext(t, s, start.Add(-time.Hour), start)
	wantHeld(t, s, start, "...x")
}

func TestSchedulerReactsToSurprises(t *testing.T) {
	s := fourDisks(policy.ScheduleConfig{Predict: true})
	for day := range 3 {
		for minute := 0; minute < 60; minute += 5 {
			s.Observe(onDay(day, "2h").Add(time.Duration(minute)*time.Minute), 0, 0)
		}
	}
	wantHeld(t, s, onDay(3, "2h9m"), "x...")
	wantHeld(t, s, onDay(3, "2h10m"), "....") // the usual load stayed away

	for day := range 3 {
		s.Observe(onDay(day, "15h1m"), 2, 0)
	}
	wantHeld(t, s, onDay(3, "15h"), "..x.")
	s.Observe(onDay(3, "15h1m"), 2, 0)
	wantHeld(t, s, onDay(3, "15h1m"), "....") // it has come
}

func TestSchedulerSizesByLoadAndCurve(t *testing.T) {
	s := fourDisks(policy.ScheduleConfig{Size: true})
	now := onDay(0, "9h")
	s.Observe(now, 3, 1<<20)
	wantHeld(t, s, now, "....")
	wantNext(t, s, now, time.Time{})
	s.SetCurveNeed(1)
	wantHeld(t, s, now, "x...")
	s.Observe(now, 3, 60*250<<20)
	wantHeld(t, s, now, "xxx.")
	wantNext(t, s, now, onDay(0, "9h5m"))
	wantHeld(t, s, onDay(0, "9h5m"), "x...")
	s.SetCurveNeed(9)
	wantHeld(t, s, onDay(0, "9h6m"), "xxxx")
}

func TestSchedulerHonoursGearsAndHours(t *testing.T) {
	s := fourDisks(policy.ScheduleConfig{MinGear: 1, QuietHours: mustHours(t, "23-7"), AwakeHours: mustHours(t, "20-24")})
	s.SetDisks(5, [][]int{{2, 3, 4}, {0, 1}})
	wantHeld(t, s, onDay(0, "11h"), "xx...")
	wantHeld(t, s, onDay(0, "12h"), "..xxx")
	wantHeld(t, s, onDay(0, "20h"), "xxxxx")
	wantHeld(t, s, onDay(0, "23h"), ".....")
	wantHeld(t, s, onDay(1, "7h"), "..xxx")
	wantHeld(t, s, onDay(1, "12h"), "xx...")
	if !s.Quiet(onDay(0, "23h")) || s.Quiet(onDay(1, "7h")) {
		t.Error("the quiet hours are not 23-7")
	}
}

func TestSchedulerPicksAGoodTime(t *testing.T) {
	for _, c := range []struct {
		quiet, awake string
		reads        bool
		want         []int
	}{
		{"3-24", "", false, []int{0, 1, 2}},
		{"", "", true, []int{2}},
		{"23-7", "", true, []int{15}},
		{"23-7", "21-24", true, []int{21, 22}},
		{"", "Sun 9-17", true, []int{2}},
	} {
		s := fourDisks(policy.ScheduleConfig{QuietHours: mustHours(t, c.quiet), AwakeHours: mustHours(t, c.awake)})
		if c.reads {
			s.Observe(onDay(0, "2h"), 0, 0)
			s.Observe(onDay(0, "2h40m"), 1, 0)
			s.Observe(onDay(0, "15h"), 0, 0)
		}
		var got []int
		for hour := range 24 {
			if s.GoodTime(onDay(1, "30m").Add(time.Duration(hour) * time.Hour)) {
				got = append(got, hour)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%+v: the good hours are %v", c, got)
		}
	}
}

// A caller that sleeps until the deadline must miss no change.
func TestSchedulerHoldsChangeOnlyAtDeadlines(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	s := fourDisks(policy.ScheduleConfig{Predict: true, Size: true, QuietHours: mustHours(t, "1:02-5:33"), AwakeHours: mustHours(t, "Wed 9-10")})
	now, changes := onDay(0, "0h"), 0
	held, next := s.Hold(now), s.Next(now)
	for ; now.Before(onDay(12, "0h")); now = now.Add(10 * time.Second) {
		due := !next.IsZero() && !now.Before(next)
		if !slices.Equal(s.Hold(now), held) {
			changes++
			if !due {
				t.Fatalf("the holds changed at %v, before the deadline %v", now, next)
			}
		}
		read := now.Hour()%5 == 0 && random.IntN(8) == 0
		if read {
			s.Observe(now, random.IntN(2), random.Int64N(200<<20))
		}
		if read || due {
			if held, next = s.Hold(now), s.Next(now); !next.IsZero() && !next.After(now) {
				t.Fatalf("at %v the deadline is %v", now, next)
			}
		}
	}
	if changes < 100 {
		t.Errorf("only %d changes were tried", changes)
	}
}

func TestSchedulerWithNothingToDoHasNoDeadline(t *testing.T) {
	s := fourDisks(policy.ScheduleConfig{Predict: true, Size: true, QuietHours: mustHours(t, "23-7")})
	s.Observe(onDay(0, "9h"), 0, 1000)
	wantNext(t, s, onDay(0, "9h"), time.Time{})
}

func BenchmarkSchedulerRequest(b *testing.B) {
	s, now := fourDisks(policy.ScheduleConfig{Predict: true, Size: true}), onDay(0, "0h")
	for i := 0; b.Loop(); i++ {
		now = now.Add(6 * time.Second)
		s.Observe(now, i%2, 1000)
		s.Hold(now)
		s.Next(now)
	}
}
