package web

import (
	"fmt"
	"math"
	"net/http"
	"strconv"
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

// verify returns the key of a login, if that is a key for this port. Otherwise it answers the request itself.
func (c *Console) verify(w http.ResponseWriter, r *http.Request, login admin.Login, via string) (account.Key, bool) {
	key := c.lookUp(login.AccessKey)
	right := matches(login.SecretKey, key.Secret) && (key.Scope.Admin || key.Scope.Monitor && via == admin.ViaBasic)
	client, _ := c.cfg.Peer(r)
	if wait := c.throttle.judge(client, right); wait > 0 {
		seconds := int(math.Ceil(wait.Seconds()))
		w.Header().Set("Retry-After", strconv.Itoa(seconds))
		fail(w, http.StatusTooManyRequests, fmt.Sprintf("too many failed logins from this address: try again in %d s", seconds))
		return account.Key{}, false
	}
	if right {
		return key, true
	}
	// What was typed is not recorded: it may be a secret in the wrong field.
	c.recordFailedLogin(c.entry(r, actor{key, via}, "login"))
	if via == admin.ViaBasic {
		challenge(w, r)
	} else {
		fail(w, http.StatusUnauthorized, "that is not the root key or an admin key")
	}
	return account.Key{}, false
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
	key, ok := c.verify(w, r, login, admin.ViaBrowser)
	if !ok {
		return
	}
	c.sessions.end(c.cookies(r))
	cookie := c.sessions.start(key)
	// A removal of the key since the check has missed this session.
	if !matches(login.SecretKey, c.lookUp(login.AccessKey).Secret) {
		c.sessions.end([]string{cookie})
	}
	c.record(c.entry(r, actor{key, admin.ViaBrowser}, "login"), admin.AuditDone, http.StatusOK)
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
	c.record(c.entry(r, who, "logout"), admin.AuditDone, http.StatusOK)
	c.setCookie(w, r, "", -1)
	reply(w, http.StatusOK, struct{}{})
}
