package account

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// sessionKeyPrefix has a colon, which no stored access key has.
const sessionKeyPrefix = "user:"

// SessionKey is the key with which a user acts in the console. An admin's can sign links: it is derived
// from the stored password, and so ends with that. Its secret is shown to nobody.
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
	user, stored, err := u.password(name)
	if errors.Is(err, ErrNoSuchUser) || err == nil && (!user.Admin || sessionAccessKey(user) != accessKey) {
		return Key{}, ErrNoSuchKey
	} else if err != nil {
		return Key{}, err
	}
	// The salt is random and sealed, so a signature is of no use in guessing the password.
	mac := hmac.New(sha256.New, stored.Salt)
	mac.Write([]byte(accessKey))
	key := Admin(user.Name)
	key.AccessKey, key.Secret = accessKey, hex.EncodeToString(mac.Sum(nil))
	return key, nil
}
