package account

import (
	"context"
	"errors"
	"net/netip"

	"torpor/internal/catalogue"
	"torpor/internal/fault"
)

// ChangePassword is SetPassword by the user, who proves the old password under the throttle of Login. It calls
// stored before the doors end the user's sessions, so that the caller can carry its own session over.
func (u *Users) ChangePassword(ctx context.Context, name, old, password string, client netip.Addr, stored func(User) error) (User, error) {
	if err := checkPassword(password, name); err != nil {
		return User{}, err
	}
	user, err := u.Login(ctx, name, old, client)
	switch {
	case errors.Is(err, ErrBadLogin):
		return User{}, fault.Denied.Errorf("the current password is wrong, so nothing was changed")
	case err != nil:
		return User{}, err
	case password == old:
		return User{}, fault.Conflict.Errorf("the new password is the same as the current one: choose another")
	}
	if user, err = u.store.ReplacePassword(user, catalogue.Marshal(u.hasher.hash(password))); err != nil {
		return User{}, err
	}
	u.log.Info("a password was changed", "name", user.Name)
	return user, errors.Join(stored(user), u.Announce(Change{Ended: []string{user.Name}}))
}
