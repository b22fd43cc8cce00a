package webdav

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"torpor/internal/account"
	"torpor/internal/objects"
)

// login checks the request's password. It is in the door's list before that, so no withdrawal of a right can slip past it.
func (r *request) login() error {
	name, password, ok := r.BasicAuth()
	if !ok {
		return refuse(http.StatusUnauthorized, `log in with the name and password of a user: "torpor user add" makes one`)
	}
	r.door.requests.Store(r, name)
	address, secure := r.door.Peer(r.Request)
	user, err := r.door.Users.Login(r.Context(), name, password, address)
	if throttled, ok := errors.AsType[*account.ThrottledError](err); ok {
		r.reply.Header().Set("Retry-After", strconv.Itoa(throttled.Seconds()))
		return refusal{http.StatusTooManyRequests, err}
	} else if errors.Is(err, account.ErrBadLogin) {
		return refusal{http.StatusUnauthorized, err}
	} else if err != nil {
		return err
	}
	r.who = objects.Principal{User: user.Name, Address: address, Agent: r.UserAgent(), Door: "webdav", TLS: secure}
	r.files = r.door.Files.As(r.who).Apart()
	return nil
}

// Follow ends the requests and the locks of those who have lost a right. It is for account.Users.Watch.
func (d *Door) Follow(c account.Change) error {
	d.requests.Range(func(key, name any) bool {
		r := key.(*request)
		isNamed := func(user string) bool { return strings.EqualFold(user, name.(string)) }
		if slices.ContainsFunc(c.Ended, isNamed) && within(r.path, c.Share) {
			r.cancel(refuse(http.StatusForbidden, "the user's password or rights changed during the request: connect again"))
		}
		return true
	})
	d.locks.remove(func(l lock) bool { return slices.Contains(c.Ended, l.user) && within(l.path, c.Share) })
	return nil
}
