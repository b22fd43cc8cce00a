package account

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
)

// sessionKeyPrefix has a colon, which no stored access key has.
const sessionKeyPrefix = "user:"

// SessionKey is the key with which a user acts in the console. An admin's has an access key, by which a
// long request finds that the password has changed.
func (u *Users) SessionKey(user User) (Key, error) {
	if !user.Admin {
		return Key{Name: user.Name, User: user.Name}, nil
	}
	return u.findSessionKey(sessionAccessKey(user))
}

// IsSessionKey reports whether an access key stands for a user who is logged in.
func IsSessionKey(accessKey string) bool { return strings.HasPrefix(accessKey, sessionKeyPrefix) }

func sessionAccessKey(user User) string {
	return fmt.Sprintf("%s%s:%d", sessionKeyPrefix, user.Name, user.PasswordSet.UnixNano())
}

func (u *Users) findSessionKey(accessKey string) (Key, error) {
	name, _, _ := strings.Cut(strings.TrimPrefix(accessKey, sessionKeyPrefix), ":")
	user, err := u.Find(name)
	if errors.Is(err, ErrNoSuchUser) || err == nil && (!user.Admin || sessionAccessKey(user) != accessKey) {
		return Key{}, ErrNoSuchKey
	} else if err != nil {
		return Key{}, err
	}
	key := Admin(user.Name)
	key.AccessKey, key.Secret = accessKey, rand.Text() // Nobody can sign with it.
	return key, nil
}
