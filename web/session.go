package web

import (
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"net/http"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/web/internal/pages"
)

const (
	sessionCookie = "torpor_session"
	tokenHeader   = "X-CSRF-Token"
	sessionLife   = 12 * time.Hour
	maxSessions   = 256
)

// A session is one browser's login. It ends with the server.
type session struct {
	visitor pages.Visitor
	expires time.Time
}

// sessions are found by a hash of their cookie, so that the time of a look-up tells nothing of it.
type sessions struct {
	mu   sync.Mutex
	open map[[sha256.Size]byte]session
}

// start ends the oldest session if there are too many.
func (s *sessions) start(name string) (cookie string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.open) >= maxSessions {
		oldest := time.Now().Add(sessionLife)
		for _, other := range s.open {
			if other.expires.Before(oldest) {
				oldest = other.expires
			}
		}
		maps.DeleteFunc(s.open, func(_ [sha256.Size]byte, other session) bool { return !other.expires.After(oldest) })
	}
	cookie = rand.Text()
	s.open[sha256.Sum256([]byte(cookie))] = session{pages.Visitor{Name: name, Token: rand.Text()}, time.Now().Add(sessionLife)}
	return cookie
}

func (s *sessions) visitor(r *http.Request) (pages.Visitor, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, cookie := range r.CookiesNamed(sessionCookie) {
		if found := s.open[sha256.Sum256([]byte(cookie.Value))]; time.Now().Before(found.expires) {
			return found.visitor, true
		}
	}
	return pages.Visitor{}, false
}

func (s *sessions) end(r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, cookie := range r.CookiesNamed(sessionCookie) {
		delete(s.open, sha256.Sum256([]byte(cookie.Value)))
	}
}

// hasSession admits a browser to the API. Cookies know no ports, so a page that
// the S3 port serves can make the browser send ours. Such a page is of another
// origin, and can't learn the token.
func (c *Console) hasSession(r *http.Request) bool {
	visitor, ok := c.sessions.visitor(r)
	if site := r.Header.Get("Sec-Fetch-Site"); !ok || site == "same-site" || site == "cross-site" {
		return false
	}
	return r.Method == http.MethodGet || r.Method == http.MethodHead || matches(r.Header.Get(tokenHeader), visitor.Token)
}

func (c *Console) serveLogin(w http.ResponseWriter, r *http.Request) {
	var login admin.Login
	if err := decode(w, r, &login); err != nil {
		fail(w, http.StatusBadRequest, `bad request: send {"access_key": "...", "secret_key": "..."}`)
		return
	}
	if userOK, secretOK := matches(login.AccessKey, c.cfg.AccessKey), matches(login.SecretKey, c.cfg.SecretKey); !userOK || !secretOK {
		fail(w, http.StatusUnauthorized, "that is not the root key or an admin key")
		return
	}
	setCookie(w, r, c.sessions.start("root"), int(sessionLife.Seconds()))
	reply(w, http.StatusOK, struct{}{})
}

func (c *Console) serveLogout(w http.ResponseWriter, r *http.Request) {
	c.sessions.end(r)
	setCookie(w, r, "", -1)
	reply(w, http.StatusOK, struct{}{})
}

func setCookie(w http.ResponseWriter, r *http.Request, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: sessionCookie, Value: value, Path: "/", MaxAge: maxAge,
		HttpOnly: true, SameSite: http.SameSiteStrictMode, Secure: r.TLS != nil,
	})
}
