package spindown

import (
	"testing"
	"time"
)

func TestPolicyBacksOffFromADiskThatRefuses(t *testing.T) {
	now := time.Unix(0, 0)
	p := newPolicy(now, unknown, time.Second)
	step := func(e event, want command) {
		t.Helper()
		if got := p.step(now, e); got != want {
			t.Fatalf("at %v, event %d gave command %d, want %d", now.Unix(), e, got, want)
		}
	}
	spinsDownAfter := func(wait time.Duration) {
		t.Helper()
		now = now.Add(wait - 1)
		step(tick, noCommand)
		now = now.Add(1)
		step(tick, spinDown)
	}
	step(tick, check)
	step(foundActive, noCommand)
	spinsDownAfter(time.Second)
	for _, minutes := range []int{1, 2, 4, 8, 16, 32, 64, 128, 240, 240} {
		step(foundActive, noCommand)
		spinsDownAfter(time.Duration(minutes) * time.Minute)
	}
	step(foundStandby, noCommand)
	if due, ok := p.deadline(); ok {
		t.Errorf("a disk in standby needs a tick at %v", due)
	}
	step(acquired, spinUp)
	step(foundActive, noCommand)
	step(released, noCommand)
	spinsDownAfter(time.Second)
}
