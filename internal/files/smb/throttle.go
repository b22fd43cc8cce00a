package smb

import (
	"net/netip"
	"regexp"
	"strings"
	"time"

	"torpor/internal/account"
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

// banOf is whom Samba must refuse. It checks passwords by itself, so it is told afterwards.
func banOf(guessers *account.Throttle, users []User, now time.Time) ban {
	b := ban{networks: guessers.HeldNetworks(now)}
	for _, u := range users {
		if name := strings.ToLower(u.Name); guessers.HoldsName(name, now) {
			b.names = append(b.names, name)
		}
	}
	return b
}
