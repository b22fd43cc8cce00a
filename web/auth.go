package web

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"mime"
	"net/http"
	"net/netip"
	"strings"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/objects"
)

// An actor is who makes a request, and how they came.
type actor struct {
	key account.Key
	via string
}

type principalKey struct{}

// as returns a copy of r that acts for who. So do the calls to the API by which a page answers it.
func (c *Console) as(who actor, r *http.Request) *http.Request {
	address, https := c.cfg.Peer(r)
	p := objects.Principal{Key: who.key, Address: address, Agent: r.UserAgent(), Door: who.via, TLS: https}
	p.Key.Scope.SharesOnly = !p.Key.Scope.Admin
	return r.WithContext(context.WithValue(r.Context(), principalKey{}, p))
}

// principal returns the caller that as has given r, or else an anonymous one.
func principal(r *http.Request) objects.Principal {
	p, _ := r.Context().Value(principalKey{}).(objects.Principal)
	return p
}

// guard lets sessions, the torpor command and admin keys through to the API, and monitoring keys to monitor unless that is nil.
// Sessions and the token can't be guessed, so the throttle never holds them up.
func (c *Console) guard(monitor http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if who, ok := c.browser(r); ok {
			c.serveAudited(w, r, who)
		} else if strings.EqualFold(scheme, "Bearer") && matches(token, c.cfg.Token) {
			c.serveAudited(w, r, actor{c.lookUp(c.cfg.RootAccessKey), admin.ViaCommand})
		} else if key, ok := c.basic(w, r, monitor != nil); ok && key.Scope.Monitor {
			monitor(w, r)
		} else if ok {
			c.serveAudited(w, r, actor{key, admin.ViaBasic})
		}
	}
}

func (c *Console) guardMetrics(metrics http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !c.box.Config.Metrics.Public {
			if _, ok := c.basic(w, r, true); !ok {
				return
			}
		}
		metrics.ServeHTTP(w, r)
	}
}

// basic admits an admin key or an admin user, and a monitoring key if monitors is set. Otherwise it answers the request itself.
func (c *Console) basic(w http.ResponseWriter, r *http.Request, monitors bool) (account.Key, bool) {
	user, password, ok := r.BasicAuth()
	if !ok {
		challenge(w, r)
		return account.Key{}, false
	}
	key, _, ok := c.verify(w, r, admin.Login{AccessKey: user, SecretKey: password}, admin.ViaBasic)
	if ok && !key.Scope.Admin && (!monitors || !key.Scope.Monitor) {
		challenge(w, r)
		return account.Key{}, false
	}
	return key, ok
}

func challenge(w http.ResponseWriter, r *http.Request) {
	// The header would make a browser whose session has ended ask in a box of its own.
	if r.Header.Get("Sec-Fetch-Site") != "same-origin" && r.Header.Values(tokenHeader) == nil {
		w.Header().Set("WWW-Authenticate", `Basic realm="Torpor", charset="UTF-8"`)
	}
	fail(w, http.StatusUnauthorized,
		"log in with the root key or an admin key, or for /metrics and the status with a monitoring key: its access key is the user, and its secret key the password")
}

// directPeer believes no proxy.
func directPeer(r *http.Request) (netip.Addr, bool) {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr) // All that have no address count as one.
	return peer.Addr().Unmap().WithZone(""), r.TLS != nil
}

// matches compares hashes, so that its time tells nothing of the secret's length.
func matches(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && secret != ""
}

// isFromAnotherSite goes by Sec-Fetch-Site or, over plain HTTP where browsers send none, by whether Origin is the Host. A proxy
// may have changed that. So the token's header counts too, even empty: another site can't add one without a preflight.
func isFromAnotherSite(r *http.Request) bool {
	if r.Header.Get("Sec-Fetch-Site") == "" && r.Header.Values(tokenHeader) != nil {
		return false
	}
	return new(http.CrossOriginProtection).Check(r) != nil
}

// sameSite guards a change. A browser that remembers the root key adds it to
// requests that other sites make, but their forms can't claim to be JSON, and
// their scripts can't without a preflight, which is never granted.
func sameSite(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if isFromAnotherSite(r) {
			fail(w, http.StatusForbidden, "another site may not make changes")
			return
		}
		if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
			fail(w, http.StatusUnsupportedMediaType, "send the header Content-Type: application/json, even with no body")
			return
		}
		next(w, r)
	}
}
