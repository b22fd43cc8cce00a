package web

import (
	"context"
	"net/http"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/fault"
)

// serveOwnPassword changes the caller's password. That ends all their sessions but the one that asks.
func (c *Console) serveOwnPassword(w http.ResponseWriter, r *http.Request) {
	const example = `{"old_password": "the present one", "password": "at least 8 characters"}`
	serveWork(c, example, func(ctx context.Context, change admin.PasswordChange) (admin.UserName, error) {
		caller := principal(r)
		if key := caller.Key.AccessKey; key != "" && !account.IsSessionKey(key) {
			return admin.UserName{}, fault.Conflict.Errorf("you are logged in with a key, which has no password: set a user's password under Users")
		}
		user, err := c.users.ChangePassword(ctx, caller.Key.Name, change.Old, change.Password, caller.Address, func(user account.User) error {
			key, err := c.users.SessionKey(user)
			if err == nil && caller.Door == admin.ViaBrowser {
				c.sessions.renew(c.cookies(r), key, user)
			}
			return err
		})
		return admin.UserName{Name: user.Name}, err
	})(w, r)
}
