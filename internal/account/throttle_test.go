package account

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

func TestACrowdNeitherGrowsTheThrottleNorFreesAGuesser(t *testing.T) {
	var limit Throttle
	guesser := netip.MustParseAddr("10.0.0.0")
	for range addressBurst {
		_ = limit.judge(attemptOf("ann", true, guesser), false)
	}
	for i, other := 0, guesser.Next(); i < maxGuessers+100; i, other = i+1, other.Next() {
		_ = limit.judge(attemptOf(other.String(), false, other), false)
	}
	if err := limit.judge(attemptOf("bob", true, guesser), true); err == nil || len(limit.addresses) != maxGuessers || len(limit.inventions) != maxGuessers {
		t.Errorf("the guesser gets %v, among %d addresses and %d names", err, len(limit.addresses), len(limit.inventions))
	}
}

func TestANameIsThrottledAtEveryAddressButItsOwners(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var limit Throttle
		home, next := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("10.0.0.0")
		_ = limit.judge(attemptOf("ann", true, home), true)
		for name, exists := range map[string]bool{"ann": true, "nemo": false} {
			for i := range nameBurst + 1 {
				next = next.Next()
				if err := limit.judge(attemptOf(name, exists, next), false); (err != nil) != (i == nameBurst) {
					t.Fatalf("guess %d at %s: got %v", i, name, err)
				}
			}
		}
		if limit.judge(attemptOf("ann", true, next), true) == nil {
			t.Error("a right guess from a new address is not held up")
		}
		for _, a := range []attempt{attemptOf("ann", true, home), attemptOf("bob", true, next)} {
			if err := limit.judge(a, true); err != nil {
				t.Errorf("from %s: %v", a.from, err)
			}
		}
		time.Sleep(guessInterval)
		if err := limit.judge(attemptOf("ann", true, next), true); err != nil {
			t.Errorf("after the wait: %v", err)
		}
	})
}
