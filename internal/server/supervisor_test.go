package server

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// signsOfLife returns when, in its first ten minutes, a server reassures its supervisor.
func signsOfLife(t *testing.T, watchdog time.Duration, health func(context.Context) string) (times []time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute-time.Second)
		defer cancel()
		s := Supervisor{Watchdog: watchdog, Notify: func(state string) {
			if state != "WATCHDOG=1\nSTATUS=health: failed" {
				t.Errorf("sent %q", state)
			}
			if ctx.Err() == nil {
				times = append(times, time.Since(began))
			}
		}}
		s.reassure(ctx, func() string { return health(ctx) })
	})
	return times
}

func TestSignsOfLifeAreRareAndShareTheBeat(t *testing.T) {
	for watchdog, want := range map[time.Duration]int{0: 0, 4 * time.Minute: 9, 5 * time.Minute: 8, 30 * time.Second: 99} {
		times := signsOfLife(t, watchdog, func(context.Context) string { return "failed" })
		if len(times) < want || len(times) > want+1 || slices.ContainsFunc(times, func(d time.Duration) bool { return d%(2*time.Second) != 0 }) {
			t.Errorf("a watchdog of %v got %v, want about %d on even seconds", watchdog, times, want)
		}
	}
}

func TestDeadlockedServerFallsSilent(t *testing.T) {
	calls := 0
	times := signsOfLife(t, 4*time.Minute, func(ctx context.Context) string {
		if calls++; calls > 2 {
			<-ctx.Done()
		}
		return "failed"
	})
	if want := []time.Duration{time.Minute, 2 * time.Minute}; !slices.Equal(times, want) {
		t.Errorf("got signs of life at %v, want %v", times, want)
	}
}
