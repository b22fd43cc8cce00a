package account

import (
	"crypto/sha256"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	// An address may guess wrong addressBurst times, and then once in each guessInterval. All addresses together
	// have nameBurst guesses at one name, which is more, so that one forgetful device does not hold up the others.
	addressBurst  = 10
	nameBurst     = 30
	guessInterval = 30 * time.Second
	maxGuessers   = 4096
	maxFamiliar   = 8
)

// A ThrottledError refuses a login without saying whether it was right.
type ThrottledError struct{ Wait time.Duration }

// Seconds is the wait, for a Retry-After header.
func (e *ThrottledError) Seconds() int { return int(math.Ceil(e.Wait.Seconds())) }

func (e *ThrottledError) Error() string {
	return fmt.Sprintf("too many failed logins from this address or for this name: try again in %d s", e.Seconds())
}

// An attempt is a login by a user's name or an access key.
type attempt struct {
	name   [sha256.Size]byte
	exists bool
	from   netip.Prefix
}

// attemptOf counts an IPv6 /64 as one address, since one machine can take any address in it.
func attemptOf(name string, exists bool, client netip.Addr) attempt {
	client = client.Unmap()
	from, _ := client.Prefix(min(client.BitLen(), 64)) // The length fits.
	return attempt{sha256.Sum256([]byte(name)), exists, from}
}

// A Throttle limits wrong logins by address and, since an address can be forged, by name. The limit by name spares
// the addresses from which that name has logged in, or a stranger could lock its owner out.
type Throttle struct {
	mu        sync.Mutex
	addresses guessers[netip.Prefix]
	// Names that do not exist are limited too, or the limit would tell which do. They are kept apart, so that they push out no other.
	names, inventions guessers[[sha256.Size]byte]
	familiar          map[[sha256.Size]byte][]netip.Prefix
}

// admit refuses an attempt that is not worth checking.
func (t *Throttle) admit(a attempt) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.refusal(a, time.Now())
}

// judge takes an attempt that has been checked. If it returns an error, the client must not learn
// the result, even if that was right. Being one step, it lets no parallel guesses slip by.
func (t *Throttle) judge(a attempt, right bool) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	if err := t.refusal(a, now); err != nil {
		return err
	}
	if known := t.familiar[a.name]; !right {
		t.addresses.of(a.from, addressBurst, now).AllowN(now, 1)
		t.namesLike(a).of(a.name, nameBurst, now).AllowN(now, 1)
	} else if !slices.Contains(known, a.from) {
		if t.familiar == nil || len(t.familiar) >= maxGuessers {
			t.familiar = map[[sha256.Size]byte][]netip.Prefix{}
		}
		t.familiar[a.name] = append(known[max(0, len(known)+1-maxFamiliar):], a.from)
	}
	return nil
}

// Count takes a wrong guess at a user's password that another program has answered already, so it may leave a debt.
// It reports whether the address has no guess left.
func (t *Throttle) Count(name string, client netip.Addr, now time.Time) (spent bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	a := attemptOf(name, true, client)
	t.addresses.of(a.from, addressBurst, now).ReserveN(now, 1)
	t.names.of(a.name, nameBurst, now).ReserveN(now, 1)
	return t.addresses.wait(a.from, now) > 0
}

// HeldNetworks returns those that have no guess left, in order.
func (t *Throttle) HeldNetworks(now time.Time) (held []netip.Prefix) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for network := range t.addresses {
		if t.addresses.wait(network, now) > 0 {
			held = append(held, network)
		}
	}
	slices.SortFunc(held, netip.Prefix.Compare)
	return held
}

// HoldsName reports whether no guess is left at a user's password.
func (t *Throttle) HoldsName(name string, now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.names.wait(sha256.Sum256([]byte(name)), now) > 0
}

func (t *Throttle) namesLike(a attempt) *guessers[[sha256.Size]byte] {
	if a.exists {
		return &t.names
	}
	return &t.inventions
}

func (t *Throttle) refusal(a attempt, now time.Time) error {
	wait := t.addresses.wait(a.from, now)
	if !slices.Contains(t.familiar[a.name], a.from) {
		wait = max(wait, t.namesLike(a).wait(a.name, now))
	}
	if wait > 0 {
		return &ThrottledError{wait}
	}
	return nil
}

// guessers has the guesses that are left to those who have guessed wrong.
type guessers[K comparable] map[K]*rate.Limiter

func (g *guessers[K]) wait(who K, now time.Time) time.Duration {
	if guesses := (*g)[who]; guesses != nil {
		if left := guesses.TokensAt(now); left < 1 {
			return max(time.Duration((1-left)*float64(guessInterval)), time.Second)
		}
	}
	return 0
}

func (g *guessers[K]) of(who K, burst int, now time.Time) *rate.Limiter {
	if (*g)[who] == nil {
		g.makeRoom(now)
		(*g)[who] = rate.NewLimiter(rate.Every(guessInterval), burst)
	}
	return (*g)[who]
}

// makeRoom forgets the one with the most guesses left, so that a crowd does not free one that is held.
func (g *guessers[K]) makeRoom(now time.Time) {
	if *g == nil {
		*g = guessers[K]{}
	}
	if len(*g) < maxGuessers {
		return
	}
	var mildest K
	most := -1.0
	for who, guesses := range *g {
		if left := guesses.TokensAt(now); left > most {
			mildest, most = who, left
		}
	}
	delete(*g, mildest)
}
