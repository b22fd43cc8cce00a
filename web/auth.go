package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"mime"
	"net/http"
	"strings"
)

// require lets in a request that passes any of the logins.
func require(next http.Handler, logins ...func(*http.Request) bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for _, passes := range logins {
			if passes(r) {
				next.ServeHTTP(w, r)
				return
			}
		}
		// The challenge would make a browser whose session has ended ask in a box of its own.
		if r.Header.Get("Sec-Fetch-Site") != "same-origin" && r.Header.Values(tokenHeader) == nil {
			w.Header().Set("WWW-Authenticate", `Basic realm="Torpor", charset="UTF-8"`)
		}
		fail(w, http.StatusUnauthorized,
			"log in with the root key, or for /metrics and the status with a monitoring key: its access key is the user, and its secret key the password")
	})
}

func (c *Console) hasMonitorKey(r *http.Request) bool {
	user, password, ok := r.BasicAuth()
	return ok && matches(password, c.cfg.Keys.MonitorSecret(user))
}

func (c *Console) hasRootKey(r *http.Request) bool {
	user, password, _ := r.BasicAuth()
	userOK, passwordOK := matches(user, c.cfg.AccessKey), matches(password, c.cfg.SecretKey)
	return userOK && passwordOK
}

func (c *Console) isAdmin(r *http.Request) bool {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return matches(token, c.cfg.Token)
	}
	return c.hasRootKey(r)
}

// matches compares hashes, so that its time tells nothing of the secret's length.
func matches(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && secret != ""
}

// sameSite guards a change. A browser that remembers the root key adds it to
// requests that other sites make, but their forms can't claim to be JSON, and
// their scripts can't without a preflight, which is never granted.
func sameSite(next http.HandlerFunc) http.HandlerFunc {
	origins := http.NewCrossOriginProtection()
	return func(w http.ResponseWriter, r *http.Request) {
		if origins.Check(r) != nil {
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
