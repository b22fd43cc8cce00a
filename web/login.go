package web

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"torpor/internal/account"
	"torpor/internal/admin"
)

const (
	maxLoginBody  = 4096
	loginPatience = 30 * time.Second
)

// lookUp returns the key, with its secret, or the zero key. The root key needs no
// index, so its owner gets in while the pool is down.
func (c *Console) lookUp(accessKey string) account.Key {
	key, err := c.keys.Find(accessKey)
	if err != nil || c.keys.IsCommand(accessKey) {
		return account.Key{}
	}
	return key
}

// opens forgives the spaces and the line break that come along when a secret key is pasted. A password gets no such help.
func opens(secret string, key account.Key) bool {
	return matches(strings.TrimSpace(secret), strings.TrimSpace(key.Secret))
}

// identify returns the key of a login and, if a password was given in place of a key, its user. With
// account.ErrBadLogin, the key only names whom the login was meant for, if anyone.
func (c *Console) identify(r *http.Request, login admin.Login, via string) (account.Key, account.User, error) {
	client, _ := c.cfg.Peer(r)
	login.AccessKey = strings.TrimSpace(login.AccessKey)
	key := c.lookUp(login.AccessKey)
	if opens(login.SecretKey, key) && (key.Scope.Admin || key.Scope.Monitor && via == admin.ViaBasic) {
		return key, account.User{}, c.users.Judge(login.AccessKey, true, client)
	}
	named, err := c.users.Find(login.AccessKey)
	if err != nil && key.Name != "" {
		return key, account.User{}, cmp.Or(c.users.Judge(login.AccessKey, false, client), account.ErrBadLogin)
	}
	user, err := c.users.Login(r.Context(), login.AccessKey, login.SecretKey, client)
	if err != nil {
		return account.Key{Name: named.Name}, user, err
	}
	key, err = c.users.SessionKey(user)
	return key, user, err
}

// verify is identify, but answers the request itself unless the login is right.
func (c *Console) verify(w http.ResponseWriter, r *http.Request, login admin.Login, via string) (account.Key, account.User, bool) {
	key, user, err := c.identify(r, login, via)
	throttled, isThrottled := errors.AsType[*account.ThrottledError](err)
	switch {
	case err == nil:
		return key, user, true
	case isThrottled:
		w.Header().Set("Retry-After", strconv.Itoa(throttled.Seconds()))
		fail(w, http.StatusTooManyRequests, err.Error())
	case errors.Is(err, account.ErrBadLogin):
		// What was typed is not recorded: it may be a secret in the wrong field.
		c.recordFailedLogin(c.entry(r, actor{key, via}, "login"))
		if via == admin.ViaBasic {
			challenge(w, r)
		} else {
			fail(w, http.StatusUnauthorized, "the name or the password is wrong")
		}
	default:
		c.cfg.Logger.Warn("a login can't be checked", "error", err)
		fail(w, http.StatusServiceUnavailable, "the login can't be checked now: try again, or use the root key. The server's log has the cause")
	}
	return account.Key{}, account.User{}, false
}

// recordSession keeps users who are no admins from pushing changes out of the log.
func (c *Console) recordSession(r *http.Request, who actor, action string) {
	if entry := c.entry(r, who, action); who.key.Scope.Admin || c.logins.Admit(&entry) {
		c.record(entry, admin.AuditDone, http.StatusOK)
	}
}

func (c *Console) serveLogin(w http.ResponseWriter, r *http.Request) {
	// This is the one body that a stranger may send.
	r.Body = http.MaxBytesReader(w, r.Body, maxLoginBody)
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(loginPatience)) // Only a connection has one.
	var login admin.Login
	if err := decode(w, r, &login); err != nil {
		fail(w, http.StatusBadRequest, `bad request: send {"access_key": "...", "secret_key": "..."}`)
		return
	}
	key, user, ok := c.verify(w, r, login, admin.ViaBrowser)
	if !ok {
		return
	}
	c.sessions.end(c.cookies(r))
	cookie := c.sessions.start(key, user)
	// A removal or a change of the key since the check has missed this session.
	if now := c.lookUp(key.AccessKey); user.Name == "" && (!opens(login.SecretKey, now) || !now.Scope.Admin || now.Name != key.Name) {
		c.sessions.end([]string{cookie})
	}
	c.recordSession(r, actor{key, admin.ViaBrowser}, "login")
	c.setCookie(w, r, cookie, int(sessionLife.Seconds()))
	reply(w, http.StatusOK, struct{}{})
}

func (c *Console) serveLogout(w http.ResponseWriter, r *http.Request) {
	who, ok := c.browser(r)
	if !ok {
		fail(w, http.StatusUnauthorized, "there is no session to end")
		return
	}
	c.sessions.end(c.cookies(r))
	c.recordSession(r, who, "logout")
	c.setCookie(w, r, "", -1)
	reply(w, http.StatusOK, struct{}{})
}
