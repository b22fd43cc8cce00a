package store

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/fault"
	"torpor/offload"
)

const maxUsers = 1000

// The errors of users.
var (
	ErrNoSuchUser = fault.Conflict.Errorf("there is no such user")
	ErrUserExists = fault.Conflict.Errorf("there is already a user of that name")
)

// A User logs in with a password. No two have names that differ only in case.
type User struct {
	Name string
	// Number counts from 1. It never changes and no later user gets it, so it tells a user from an earlier one of that name.
	Number int
	Admin  bool
	// PasswordSet differs after each change of the password.
	Created, PasswordSet time.Time
}

type userRecord struct {
	Name        []byte  `cbor:"1,keyasint"`
	Number      int     `cbor:"2,keyasint"`
	Admin       bool    `cbor:"3,keyasint,omitempty"`
	Created     instant `cbor:"4,keyasint"`
	PasswordSet instant `cbor:"5,keyasint"`
	Hashes      sealed  `cbor:"6,keyasint"`
}

type userCountRecord struct {
	Last int `cbor:"1,keyasint,omitempty"` // the highest number that a user ever got
}

func userKey(name string) []byte { return []byte(userPrefix + strings.ToLower(name)) }

func (r *userRecord) user() User {
	return User{Name: string(r.Name), Number: r.Number, Admin: r.Admin, Created: r.Created.time(), PasswordSet: r.PasswordSet.time()}
}

func loadUser(r catalogue.Reader, name string) (record *userRecord, err error) {
	if validKeyField(name) {
		record, err = load[userRecord](r, userKey(name))
	}
	if record == nil && err == nil {
		return nil, fmt.Errorf("%q: %w", name, ErrNoSuchUser)
	}
	return record, err
}

// AddUser stores a user, and seals the hashes of the password, whose form is the caller's affair.
func (s *Store) AddUser(name string, admin bool, hashes []byte) (user User, err error) {
	if !validKeyField(name) {
		return User{}, fault.Invalid.Errorf("%q can't be a user's name", name)
	}
	err = s.journal.Update(func(tx *offload.Tx) error {
		users, err := loadUsers(tx)
		if err != nil {
			return err
		}
		for _, other := range users {
			if strings.EqualFold(other.Name, name) {
				return fmt.Errorf("%q: %w", other.Name, ErrUserExists)
			}
		}
		if len(users) >= maxUsers {
			return fault.Conflict.Errorf("there are %d users already: remove one first", len(users))
		}
		count, err := load[userCountRecord](tx, []byte(userCountKey))
		if err != nil {
			return err
		}
		record := &userRecord{Name: []byte(name), Number: 1, Admin: admin, Created: s.now().latest}
		if count != nil {
			record.Number = count.Last + 1
		}
		tx.Set([]byte(userCountKey), catalogue.Marshal(userCountRecord{record.Number}))
		user, err = s.savePassword(tx, record, hashes)
		return err
	})
	return user, err
}

// SetPassword replaces the hashes of a user's password.
func (s *Store) SetPassword(name string, hashes []byte) (User, error) {
	return s.ReplacePassword(User{Name: name}, hashes)
}

// ReplacePassword is SetPassword, unless the password has changed since old was read.
func (s *Store) ReplacePassword(old User, hashes []byte) (user User, err error) {
	err = s.journal.Update(func(tx *offload.Tx) error {
		record, err := loadUser(tx, old.Name)
		if err != nil {
			return err
		}
		if !old.PasswordSet.IsZero() && !old.PasswordSet.Equal(record.PasswordSet.time()) {
			return fault.Conflict.Errorf("the password has just been changed elsewhere: log in again")
		}
		urge(tx, passwordChanged)
		user, err = s.savePassword(tx, record, hashes)
		return err
	})
	return user, err
}

func (s *Store) savePassword(tx *offload.Tx, record *userRecord, hashes []byte) (_ User, err error) {
	place := userKey(string(record.Name))
	record.PasswordSet = max(s.now().latest, record.PasswordSet+1)
	record.Hashes, err = s.seal(tx, place, hashes)
	tx.Set(place, catalogue.Marshal(record))
	return record.user(), err
}

// RemoveUser removes a user, with the user's rights in shares, links and access keys. It returns the names of those keys.
func (s *Store) RemoveUser(name string) (user User, keyNames []string, err error) {
	err = s.journal.Update(func(tx *offload.Tx) error {
		record, err := loadUser(tx, name)
		if err != nil {
			return err
		}
		keys, err := s.loadKeys(tx)
		if err != nil {
			return err
		}
		user, keyNames = record.user(), nil
		for _, key := range keys {
			if key.actsAsUser() && key.User == user.Name {
				tx.Delete(credentialKey(key.AccessKey))
				noteRemoval(tx, key)
				keyNames = append(keyNames, key.Name)
			}
		}
		tx.Delete(userKey(name))
		urge(tx, userRemoved)
		return cmp.Or(leaveShares(tx, user.Name), dropLinksBy(tx, LinkMaker{Name: user.Name}))
	})
	return user, keyNames, err
}

// Users lists all users, by name.
func (s *Store) Users() (users []User, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		users, err = loadUsers(r)
		return err
	})
	return users, err
}

func loadUsers(r catalogue.Reader) (users []User, err error) {
	err = eachRecord(r, []byte(userPrefix), func(_ []byte, record *userRecord) { users = append(users, record.user()) })
	return users, err
}

// User finds a user by name, in any case.
func (s *Store) User(name string) (User, error) {
	record, err := s.viewUser(name)
	if err != nil {
		return User{}, err
	}
	return record.user(), nil
}

// Password is User, and also unseals the hashes of the user's password.
func (s *Store) Password(name string) (user User, hashes []byte, err error) {
	record, err := s.viewUser(name)
	if err != nil {
		return User{}, nil, err
	}
	hashes, err = s.unseal(userKey(name), record.Hashes)
	return record.user(), hashes, err
}

func (s *Store) viewUser(name string) (record *userRecord, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		record, err = loadUser(r, name)
		return err
	})
	return record, err
}
