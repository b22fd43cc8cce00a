package account

import (
	"cmp"
	"crypto/rand"
	"errors"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"sync"

	"torpor/internal/catalogue"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// A User logs in with one password over SMB, WebDAV and the console.
type User = store.User

// ErrNoSuchUser is a user who does not exist, or has been removed.
var ErrNoSuchUser = store.ErrNoSuchUser

var userSyntax = regexp.MustCompile(`^[A-Za-z]([A-Za-z0-9._-]{0,30}[A-Za-z0-9])?$`)

// Users are the users of a pool, and the shares that they have rights in. They are safe for concurrent use.
type Users struct {
	store *store.Store
	log   *slog.Logger

	hasher   hasher
	throttle Throttle
	// proven has, by user, the proof of the last password that was right.
	proven   sync.Map
	proofKey []byte
	watchers watchers
	names    shareNames
}

func newUsers(s *store.Store, log *slog.Logger) *Users {
	return &Users{store: s, log: log, hasher: hasher{turn: make(chan struct{}, 1)}, proofKey: []byte(rand.Text())}
}

// CheckName refuses a name that no user can have.
func CheckName(name string) error {
	switch {
	case !userSyntax.MatchString(name):
		return fault.Conflict.Errorf("%q can't be a user's name: use up to 32 ASCII letters, digits, dots, dashes and underscores, "+
			"start with a letter, and end with a letter or a digit", name)
	case slices.Contains([]string{RootUser, "nobody", "guest"}, strings.ToLower(name)):
		return fault.Conflict.Errorf("the name %q means something else to Torpor or to SMB clients: choose another", name)
	}
	return nil
}

// CheckNewUser refuses what Add would refuse in a pool without users.
func CheckNewUser(name, password string) error {
	return cmp.Or(CheckName(name), checkPassword(password, name))
}

// Add makes a user, who has no right in any share yet.
func (u *Users) Add(name, password string, admin bool) (User, error) {
	if err := CheckNewUser(name, password); err != nil {
		return User{}, err
	}
	user, err := u.store.AddUser(name, admin, catalogue.Marshal(u.hasher.hash(password)))
	if errors.Is(err, store.ErrUserExists) {
		return User{}, fault.Conflict.Errorf(`%w: choose another name, or set a new password with "torpor user passwd"`, err)
	} else if err != nil {
		return User{}, err
	}
	u.log.Info("a user was added", "name", user.Name, "admin", admin)
	return user, u.Announce(Change{})
}

// SetPassword replaces a user's password, and ends the user's sessions.
func (u *Users) SetPassword(name, password string) (User, error) {
	if err := checkPassword(password, name); err != nil {
		return User{}, err
	}
	user, err := u.store.SetPassword(name, catalogue.Marshal(u.hasher.hash(password)))
	if err != nil {
		return User{}, explainAbsence(err)
	}
	u.log.Info("a password was changed", "name", user.Name)
	return user, u.Announce(Change{Ended: []string{user.Name}})
}

// Remove ends a user's sessions, and removes the user's rights and access keys too. It returns the names of those keys.
func (u *Users) Remove(name string) (user User, keys []string, err error) {
	user, keys, err = u.store.RemoveUser(name)
	if err != nil {
		return User{}, nil, explainAbsence(err)
	}
	u.proven.Delete(user.Name)
	u.log.Info("a user was removed", "name", user.Name, "keys", keys)
	return user, keys, u.Announce(Change{Ended: []string{user.Name}})
}

// List returns the users by name.
func (u *Users) List() ([]User, error) { return u.store.Users() }

// Find takes the name in any case.
func (u *Users) Find(name string) (User, error) { return u.store.User(name) }

// IsCurrent reports whether a user whom Login returned still exists, with the same password.
func (u *Users) IsCurrent(user User) bool {
	now, err := u.Find(user.Name)
	return err == nil && now.Number == user.Number && now.PasswordSet.Equal(user.PasswordSet)
}

func explainAbsence(err error) error {
	if errors.Is(err, ErrNoSuchUser) {
		return fault.Conflict.Errorf(`%w: "torpor user list" shows the names, and "torpor user add" makes one`, err)
	}
	return err
}
