package policy

import (
	"testing"
	"time"
)

func TestTuningTakesEffectAtOnce(t *testing.T) {
	b := newBench(t, Config{IdleTimeout: time.Hour}, 1)
	always, err := ParseHours("Mon-Sun")
	ok(t, err)
	use := b.Acquire(b.clock, 0, Reason{Cause: CauseRead})
	b.pass(time.Minute)
	b.Release(b.clock, use)
	b.pass(8 * time.Minute)

	for i, step := range []struct {
		tuning Tuning
		want   Power
		choose bool
	}{
		{Tuning{IdleTimeout: 9*time.Minute + 30*time.Second}, Active, true},
		// The time that it has idled already counts.
		{Tuning{IdleTimeout: 9*time.Minute + 30*time.Second}, Standby, true},
		{Tuning{IdleTimeout: time.Second, AwakeHours: always}, Active, true},
		{Tuning{IdleTimeout: time.Second, AwakeHours: always, QuietHours: always}, Standby, false},
		{Tuning{IdleTimeout: time.Second, AwakeHours: always, WearBudget: 1}, Standby, false},
		{Tuning{IdleTimeout: time.Second, AwakeHours: always, WearBudget: 2}, Active, true},
	} {
		ok(t, b.Tune(b.clock, step.tuning))
		b.pass(time.Minute)
		if got, choose := b.State(0), b.MayChoose(b.clock, 0); got != step.want || choose != step.choose {
			t.Fatalf("step %d: got %s and %t, want %s and %t", i, got, choose, step.want, step.choose)
		}
	}
	if b.Tune(b.clock, Tuning{IdleTimeout: -1}) == nil || b.Timeout(b.clock, 0) != time.Second {
		t.Error("a negative timeout was taken")
	}
}
