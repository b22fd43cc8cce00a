package web

import (
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/web/internal/pages"
)

const (
	tokenHeader    = "X-CSRF-Token"
	sessionLife    = 12 * time.Hour
	maxSessions    = 256
	maxOwnSessions = 32
)

// A session is one browser's login. It ends with the server.
type session struct {
	key account.Key
	// user is the one whose password began the session, if no key did.
	user account.User
	// token must accompany each change.
	token   string
	expires time.Time
}

// sessionID is a hash of the cookie, so that the time of a look-up tells nothing of it.
type sessionID [sha256.Size]byte

func idOf(cookie string) sessionID { return sha256.Sum256([]byte(cookie)) }

type sessions struct {
	mu   sync.Mutex
	open map[sessionID]session
}

// start ends the oldest session of the same name if that has too many, or else the oldest of all if there are too many.
func (s *sessions) start(key account.Key, user account.User) (cookie string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := slices.SortedFunc(maps.Keys(s.open), func(a, b sessionID) int { return s.open[a].expires.Compare(s.open[b].expires) })
	own := slices.DeleteFunc(slices.Clone(all), func(id sessionID) bool { return s.open[id].key.Name != key.Name })
	if len(own) >= maxOwnSessions {
		delete(s.open, own[0])
	} else if len(all) >= maxSessions {
		delete(s.open, all[0])
	}
	cookie = rand.Text()
	s.open[idOf(cookie)] = session{key, user, rand.Text(), time.Now().Add(sessionLife)}
	return cookie
}

func (s *sessions) find(cookies []string) (session, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, cookie := range cookies {
		if found := s.open[idOf(cookie)]; time.Now().Before(found.expires) {
			return found, true
		}
	}
	return session{}, false
}

func (s *sessions) end(cookies []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, cookie := range cookies {
		delete(s.open, idOf(cookie))
	}
}

// renew lets a session outlive its user's change of password.
func (s *sessions) renew(cookies []string, key account.Key, user account.User) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, cookie := range cookies {
		if found, ok := s.open[idOf(cookie)]; ok && found.user.Number == user.Number {
			found.key, found.user = key, user
			s.open[idOf(cookie)] = found
		}
	}
}

// revoke ends the sessions of the key of that name.
func (s *sessions) revoke(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.open, func(_ sessionID, other session) bool { return other.key.Name == name && other.user.Name == "" })
}

// session asks the store every time, so that a user's removal or new password binds the very next request.
func (c *Console) session(r *http.Request) (session, bool) {
	s, ok := c.sessions.find(c.cookies(r))
	if ok && s.user.Name != "" && !c.users.IsCurrent(s.user) {
		return session{}, false
	}
	return s, ok
}

func (c *Console) visitor(r *http.Request) (pages.Visitor, *http.Request, bool) {
	s, ok := c.session(r)
	return pages.Visitor{Name: s.key.Name, Admin: s.key.Scope.Admin, Token: s.token, HasPassword: s.user.Name != ""}, c.as(actor{s.key, admin.ViaBrowser}, r), ok
}

// browser admits a session to the API. Cookies know no ports, so a page that
// the S3 port serves can make the browser send ours. Such a page is of another
// origin, and can't learn the token.
func (c *Console) browser(r *http.Request) (actor, bool) {
	s, ok := c.session(r)
	if site := r.Header.Get("Sec-Fetch-Site"); !ok || site == "same-site" || site == "cross-site" {
		return actor{}, false
	}
	return actor{s.key, admin.ViaBrowser}, onlyReads(r) || matches(r.Header.Get(tokenHeader), s.token)
}

func onlyReads(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead
}

// cookieName has the port that the browser used, or two consoles on one host would share a cookie.
// The prefix keeps plain HTTP and other hosts of the domain from setting it.
func (c *Console) cookieName(r *http.Request) (name string, secure bool) {
	name = "torpor_session"
	_, port, _ := net.SplitHostPort(r.Host) // It may have none.
	if _, err := strconv.ParseUint(port, 10, 16); err == nil {
		name += "_" + port
	}
	if _, secure = c.cfg.Peer(r); secure {
		name = "__Host-" + name
	}
	return name, secure
}

// cookies returns all of that name, since a page on another port can add its own.
func (c *Console) cookies(r *http.Request) (values []string) {
	name, _ := c.cookieName(r)
	for _, cookie := range r.CookiesNamed(name) {
		values = append(values, cookie.Value)
	}
	return values
}

func (c *Console) setCookie(w http.ResponseWriter, r *http.Request, value string, maxAge int) {
	name, secure := c.cookieName(r)
	http.SetCookie(w, &http.Cookie{
		Name: name, Value: value, Path: "/", MaxAge: maxAge,
		HttpOnly: true, SameSite: http.SameSiteStrictMode, Secure: secure,
	})
}
