package web

import (
	"net/netip"
	"testing"

	"golang.org/x/time/rate"
)

func TestACrowdNeitherGrowsTheThrottleNorFreesAGuesser(t *testing.T) {
	limit := throttle{guessers: map[netip.Prefix]*rate.Limiter{}}
	guesser := netip.MustParseAddr("10.0.0.0")
	for range guessBurst {
		limit.judge(guesser, false)
	}
	for i, other := 0, guesser.Next(); i < maxGuessers+100; i, other = i+1, other.Next() {
		limit.judge(other, false)
	}
	if wait := limit.judge(guesser, true); wait == 0 || len(limit.guessers) != maxGuessers {
		t.Errorf("the guesser waits %s, among %d", wait, len(limit.guessers))
	}
}
