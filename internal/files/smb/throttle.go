package smb

import (
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"
)

// These are the limits of the other doors. Samba checks passwords by itself, so it is told afterwards whom to refuse.
const (
	addressBurst  = 10
	nameBurst     = 30
	guessInterval = 30 * time.Second
	maxGuessers   = 1024
)

// A guess is a wrong password for a user who exists.
type guess struct {
	from netip.Addr
	name string
}

// wrongPassword matches Samba's JSON audit record. Samba breaks a long line, so a client's text could cut off the name.
var wrongPassword = regexp.MustCompile(`"status": "NT_STATUS_WRONG_PASSWORD",.*?"remoteAddress": "ipv[46]:([^"]+):\d+"(?:.*"mappedAccount": "([^"]*)")?`)

func parseGuess(line string) (g guess, ok bool) {
	match := wrongPassword.FindStringSubmatch(line)
	if match == nil {
		return g, false
	}
	from, err := netip.ParseAddr(match[1])
	return guess{from.Unmap().WithZone(""), strings.ToLower(match[2])}, err == nil
}

// A ban is who may not log in for the moment.
type ban struct {
	networks []netip.Prefix
	// names are in lower case.
	names []string
}

// throttle limits guesses by address and by name.
type throttle struct {
	networks guessers[netip.Prefix]
	names    guessers[string]
}

func newThrottle() throttle { return throttle{guessers[netip.Prefix]{}, guessers[string]{}} }

// charge counts an IPv6 /64 as one address, since one machine can take any address in it.
// It reports whether that address has no guess left.
func (t throttle) charge(g guess, now time.Time) (spent bool) {
	network, _ := g.from.Prefix(min(g.from.BitLen(), 64)) // The length fits.
	t.names.charge(g.name, nameBurst, now)
	return t.networks.charge(network, addressBurst, now)
}

func (t throttle) ban(now time.Time) ban {
	b := ban{t.networks.spent(now), t.names.spent(now)}
	slices.SortFunc(b.networks, netip.Prefix.Compare)
	slices.Sort(b.names)
	return b
}

type guessers[K comparable] map[K]*rate.Limiter

// charge counts a guess that has been made already, so it may leave a debt.
func (g guessers[K]) charge(key K, burst int, now time.Time) (spent bool) {
	if g[key] == nil {
		maps.DeleteFunc(g, func(_ K, l *rate.Limiter) bool { return l.TokensAt(now) >= float64(burst) })
		if len(g) >= maxGuessers {
			return false // So many addresses are bound by the limit on names, which are few.
		}
		g[key] = rate.NewLimiter(rate.Every(guessInterval), burst)
	}
	g[key].ReserveN(now, 1)
	return g[key].TokensAt(now) < 1
}

func (g guessers[K]) spent(now time.Time) (keys []K) {
	for key, limiter := range g {
		if limiter.TokensAt(now) < 1 {
			keys = append(keys, key)
		}
	}
	return keys
}
