// Package account knows who a caller is: the root key, the other access keys and their scopes,
// and the users, with their passwords and their rights in shares.
package account

import (
	"crypto/subtle"
	"log/slog"
	"slices"
	"strings"

	"torpor/internal/access"
	"torpor/internal/store"
)

// RootUser owns the buckets that the root key and the admin keys create.
const RootUser = "root"

type (
	// A Key is a credential, with the user that it acts as.
	Key = store.Key
	// A Scope narrows what a key may do.
	Scope = access.Scope
)

// ErrNoSuchKey is an access key that does not exist, or has been removed.
var ErrNoSuchKey = store.ErrNoSuchAccessKey

// A Credential is an access key and its secret. It lets nobody in if either is empty.
type Credential struct{ Access, Secret string }

func (c Credential) isSet() bool { return c.Access != "" && c.Secret != "" }

// Keys are all the access keys of a pool.
type Keys struct {
	// Users are those of the same pool who have a password.
	Users *Users

	store          *store.Store
	root, commands Credential
	log            *slog.Logger
}

// New returns the keys in s, and two kinds of root's. Torpor's own commands use any access key that starts with commands.Access.
func New(s *store.Store, root, commands Credential, log *slog.Logger) *Keys {
	return &Keys{newUsers(s, log), s, root, commands, log}
}

// Admin is the key of a caller who has proved by other means to be root, or to hold the admin key of that name.
func Admin(name string) Key { return Key{Name: name, User: RootUser, Scope: Scope{Admin: true}} }

// Find asks the store every time, so that a removed key and its presigned URLs stop at once.
func (k *Keys) Find(accessKey string) (key Key, err error) {
	switch {
	case subtle.ConstantTimeCompare([]byte(accessKey), []byte(k.root.Access)) == 1 && k.root.isSet():
		key = Admin(RootUser)
		key.AccessKey, key.Secret = accessKey, k.root.Secret
	case k.IsCommand(accessKey):
		key = Admin(k.commands.Access)
		key.AccessKey, key.Secret = accessKey, k.commands.Secret
	case strings.HasPrefix(accessKey, sessionKeyPrefix):
		return k.Users.findSessionKey(accessKey)
	default:
		if key, err = k.store.LookupKey(accessKey); key.Scope.Admin {
			key.User = RootUser
		}
	}
	return key, err
}

// IsCommand reports whether one of Torpor's own commands uses the access key.
func (k *Keys) IsCommand(accessKey string) bool {
	return k.commands.isSet() && strings.HasPrefix(accessKey, k.commands.Access)
}

// HasUser reports whether user has a password or a key.
func (k *Keys) HasUser(user string) (bool, error) {
	if found, err := k.Users.Find(user); err == nil && found.Name == user {
		return true, nil
	}
	keys, err := k.store.Keys()
	return user == RootUser || slices.ContainsFunc(keys, func(key Key) bool { return key.User == user }), err
}
