package account

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"torpor/internal/catalogue"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// ErrBadLogin is a wrong name or a wrong password. It does not say which.
var ErrBadLogin = fault.Denied.Errorf("the name or the password is wrong")

// ErrPasswordLost is a password whose hashes the master key does not open. That user can't log in, but the others may.
var ErrPasswordLost = fault.Unavailable.Errorf(`the stored password does not open: run "torpor master-key load FILE", or after a reset "torpor user passwd"`)

// Login checks a user's password, and takes the name in any case. A password that was right before is checked
// in microseconds, so a door may call it for every request. It fails with ErrBadLogin or a *ThrottledError,
// or with another error if it could not check.
func (u *Users) Login(ctx context.Context, name, password string, client netip.Addr) (User, error) {
	user, stored, err := u.password(name)
	exists := err == nil
	if errors.Is(err, ErrNoSuchUser) {
		stored = unmatchable()
	} else if err != nil {
		return User{}, err
	}
	try := attemptOf(strings.ToLower(name), exists, client)
	if err := u.throttle.admit(try); err != nil {
		return User{}, err
	}
	proof := u.proof(&stored, password)
	right := u.isProven(user.Name, proof)
	if right {
		err = u.throttle.judge(try, true)
	} else {
		err = u.hasher.inTurn(ctx, func() error {
			// Those ahead in the queue may have used up the guesses, or proved this password.
			if err := u.throttle.admit(try); err != nil {
				return err
			}
			if right = u.isProven(user.Name, proof) || stored.matches(password); right {
				u.proven.Store(user.Name, proof)
			}
			return u.throttle.judge(try, right)
		})
	}
	switch {
	case err != nil:
		return User{}, err
	case !right:
		return User{}, ErrBadLogin
	}
	return user, nil
}

// Judge puts a login with an access key that exists, which the caller has checked, under the throttle of Login. If it
// returns a *ThrottledError, the client must not learn whether the login was right.
func (u *Users) Judge(accessKey string, right bool, client netip.Addr) error {
	return u.throttle.judge(attemptOf(strings.ToLower(accessKey), true, client), right)
}

// proof is quick to make, and useless without this process's key. The salt ties it to one setting of the password.
func (u *Users) proof(stored *hashes, password string) []byte {
	mac := hmac.New(sha256.New, u.proofKey)
	mac.Write(stored.Salt)
	mac.Write([]byte(password))
	return mac.Sum(nil)
}

func (u *Users) isProven(user string, proof []byte) bool {
	last, _ := u.proven.Load(user)
	known, _ := last.([]byte)
	return hmac.Equal(known, proof)
}

// NTHash returns what Samba needs to check a user's password. Whoever has it can log in over SMB.
func (u *Users) NTHash(name string) ([16]byte, error) {
	_, stored, err := u.password(name)
	return stored.NT, err
}

func (u *Users) password(name string) (user User, stored hashes, err error) {
	user, encoded, err := u.store.Password(name)
	if errors.Is(err, store.ErrNoMasterKey) || errors.Is(err, store.ErrWrongMasterKey) {
		return user, stored, ErrPasswordLost
	} else if err != nil {
		return user, stored, err
	}
	if err := catalogue.Unmarshal(encoded, &stored); err != nil {
		return user, stored, fmt.Errorf("the stored password of %s: %w", user.Name, err)
	}
	return user, stored, nil
}
