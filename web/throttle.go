package web

import (
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	// A client may guess wrong guessBurst times, and then once in each guessInterval.
	guessBurst    = 10
	guessInterval = 30 * time.Second
	maxGuessers   = 4096
)

// throttle limits wrong logins by the client's address. There is no limit by
// key, with which a stranger could lock its owner out.
type throttle struct {
	mu       sync.Mutex
	guessers map[netip.Prefix]*rate.Limiter
}

// network is an IPv4 address or an IPv6 /64, in which one machine can take any address.
func network(client netip.Addr) netip.Prefix {
	client = client.Unmap()
	prefix, _ := client.Prefix(min(client.BitLen(), 64)) // The length fits.
	return prefix
}

// judge takes a login that has been checked. If it returns a wait, the client must not learn
// the result, even if that was right. Being one step, it lets no parallel guesses slip by.
func (t *throttle) judge(client netip.Addr, right bool) (wait time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now, from := time.Now(), network(client)
	guesses := t.guessers[from]
	if guesses == nil {
		if right {
			return 0
		}
		t.makeRoom(now)
		guesses = rate.NewLimiter(rate.Every(guessInterval), guessBurst)
		t.guessers[from] = guesses
	}
	if left := guesses.TokensAt(now); left < 1 {
		return max(time.Duration((1-left)*float64(guessInterval)), time.Second)
	}
	if !right {
		guesses.AllowN(now, 1)
	}
	return 0
}

// makeRoom forgets the client with the most guesses left, so that a crowd does not free one that is held.
func (t *throttle) makeRoom(now time.Time) {
	if len(t.guessers) < maxGuessers {
		return
	}
	var mildest netip.Prefix
	most := -1.0
	for from, guesses := range t.guessers {
		if left := guesses.TokensAt(now); left > most {
			mildest, most = from, left
		}
	}
	delete(t.guessers, mildest)
}
