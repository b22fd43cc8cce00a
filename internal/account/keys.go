package account

import (
	"cmp"
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
)

const (
	// A signature lets whoever sees it try secrets offline.
	minSecretLength     = 12
	minSecretCharacters = 6
	maxSecretLength     = 128
)

var (
	nameSyntax      = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)
	accessKeySyntax = regexp.MustCompile(`^[A-Za-z0-9._-]{3,128}$`)
)

// Add returns the new key, with its secret only if that was made here. It refuses
// names, secrets and scopes that would not do what their author meant.
func (k *Keys) Add(request admin.Key) (admin.Key, error) {
	userNamed := request.User != ""
	request.User = cmp.Or(request.User, request.Name)
	scope, err := parseScope(request)
	if err = cmp.Or(checkName("name", request.Name), checkName("user", request.User), k.checkCredentials(request), err); err != nil {
		return admin.Key{}, err
	}
	if _, err := k.named(request.Name); err != nil && !userNamed { // The store refuses a name that is taken.
		if err := k.checkInheritance(request.Name, scope); err != nil {
			return admin.Key{}, err
		}
	}
	key, err := k.store.AddKey(Key{Name: request.Name, User: request.User, AccessKey: request.AccessKey, Secret: request.SecretKey, Scope: scope})
	switch {
	case errors.Is(err, store.ErrKeyExists):
		return admin.Key{}, fault.Conflict.Errorf(`%w: choose another name or access key, or remove the old key first`, err)
	case err != nil:
		return admin.Key{}, err
	}
	added := describeKey(key)
	k.log.Info("a key was added", "name", key.Name, "user", key.User, "access_key", key.AccessKey, "scope", added.Scope)
	if request.SecretKey == "" {
		added.SecretKey = key.Secret
	}
	return added, nil
}

// Change binds the very next request.
func (k *Keys) Change(change admin.KeyChange) (admin.Key, error) {
	old, err := k.named(change.Name)
	if err != nil {
		return admin.Key{}, err
	}
	next, err := changed(old, change)
	if err != nil {
		return admin.Key{}, err
	}
	// A key that never acted as its user was never asked whether that user's past is meant to be its own.
	if change.User == "" && (old.Scope.Admin || old.Scope.Monitor) {
		if err := k.checkInheritance(next.User, next.Scope); err != nil {
			return admin.Key{}, err
		}
	}
	key, err := k.store.ChangeKey(change.Name, func(key *Key) error {
		if !reflect.DeepEqual(*key, old) {
			return fault.Conflict.Errorf("somebody else has just changed the key %q: look at it again", change.Name)
		}
		*key = next
		return nil
	})
	switch {
	case errors.Is(err, store.ErrKeyExists):
		return admin.Key{}, fault.Conflict.Errorf("there is already a key named %q: choose another name", next.Name)
	case err != nil:
		return admin.Key{}, err
	}
	k.log.Info("a key was changed", "was", change.Name, "name", key.Name, "user", key.User, "scope", scopeName(key.Scope))
	return describeKey(key), nil
}

func changed(key Key, change admin.KeyChange) (_ Key, err error) {
	was := describeKey(key)
	wish := admin.Key{Name: cmp.Or(change.NewName, key.Name), Scope: cmp.Or(change.Scope, was.Scope), Buckets: change.Buckets, AllowDelete: change.AllowDelete}
	wish.User = cmp.Or(change.User, key.User)
	if wish.Scope == admin.Admin {
		wish.User = cmp.Or(change.User, wish.Name)
	} else if wish.Scope != admin.Monitor && wish.Buckets == nil {
		wish.Buckets = was.Buckets
	}
	if wish.Scope == admin.NoDelete && wish.AllowDelete == nil {
		wish.AllowDelete = was.AllowDelete
	}
	key.Name, key.User = wish.Name, wish.User
	key.Scope, err = parseScope(wish)
	return key, cmp.Or(checkName("name", key.Name), checkName("user", key.User), err)
}

func (k *Keys) named(name string) (Key, error) {
	keys, err := k.store.Keys()
	if i := slices.IndexFunc(keys, func(key Key) bool { return key.Name == name }); i >= 0 {
		return keys[i], err
	}
	return Key{}, cmp.Or(err, errNoKeyNamed(name))
}

func errNoKeyNamed(name string) error {
	return fault.Conflict.Errorf(`no key is named %q: "torpor key list" shows the names`, name)
}

// checkInheritance refuses a key that would, by its name alone, get what an earlier user of that name had.
func (k *Keys) checkInheritance(name string, scope Scope) error {
	const remedy = `To give it to the new key, name the user too: --user %[1]s, or "User" in the console. Otherwise choose another name`
	if scope.Admin || scope.Monitor {
		return nil
	}
	buckets, bucketsErr := k.store.Buckets()
	revoked, err := k.store.HadKeyRemoved(name)
	if err = cmp.Or(bucketsErr, err); err != nil {
		return err
	}
	owned := slices.IndexFunc(buckets, func(b store.Bucket) bool { return b.Owner == name })
	switch {
	case owned >= 0:
		return fault.Conflict.Errorf("there is a user %[1]q already, who owns the bucket %[2]s. "+remedy, name, buckets[owned].Name)
	case revoked && !scope.AllBuckets && len(scope.Areas) == 0:
		// Objects, ACLs and policies name the user. They add nothing to the reach of a key that names its buckets.
		return fault.Conflict.Errorf("a revoked key had the user %[1]q, who keeps all that was shared with that name. "+remedy, name)
	}
	return nil
}

func checkName(kind, name string) error {
	switch {
	case !nameSyntax.MatchString(name):
		return fault.Conflict.Errorf("%q can't be a key's %s: use up to 64 ASCII letters, digits, dots, dashes and underscores, and start with a letter or a digit", name, kind)
	case strings.EqualFold(name, RootUser):
		return fault.Conflict.Errorf("the %s %q belongs to the root key: choose another. To reach root's buckets, name them with --bucket", kind, name)
	}
	return nil
}

// checkCredentials never quotes the secret.
func (k *Keys) checkCredentials(key admin.Key) error {
	const remedy = "or leave both keys out to have random ones made"
	secret := key.SecretKey
	switch distinct := len(slices.Compact(slices.Sorted(slices.Values([]byte(secret))))); {
	case key.AccessKey == "" && secret == "":
		return nil
	case key.AccessKey == "" || secret == "":
		return fault.Conflict.Errorf("give the access key and the secret key together, %s", remedy)
	case !accessKeySyntax.MatchString(key.AccessKey):
		return fault.Conflict.Errorf("an access key is 3 to 128 ASCII letters, digits, dots, dashes and underscores: change it, %s", remedy)
	case key.AccessKey == k.root.Access || secret == k.root.Secret:
		return fault.Conflict.Errorf("the root key has that access key or that secret: choose another, %s", remedy)
	case len(secret) > maxSecretLength || strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }):
		return fault.Conflict.Errorf("a secret key is at most %d ASCII characters, with no spaces: change it, %s", maxSecretLength, remedy)
	case len(secret) < minSecretLength || distinct < minSecretCharacters || secret == key.AccessKey || secret == key.Name || secret == key.User:
		return fault.Conflict.Errorf("the secret key is easy to guess: use at least %d characters, %d of them different, and not the key's name or access key, %s",
			minSecretLength, minSecretCharacters, remedy)
	}
	return nil
}

// describeKey leaves out the secret.
func describeKey(key Key) admin.Key {
	described := admin.Key{
		Name: key.Name, User: key.User, AccessKey: key.AccessKey, Scope: scopeName(key.Scope), Created: key.Created.UTC(),
		Buckets: []string{}, AllowDelete: []string{},
	}
	if key.Scope.Admin {
		described.User = RootUser
	}
	if key.Scope.AllBuckets {
		described.Buckets = []string{admin.AllBuckets}
	}
	for _, grant := range key.Scope.Areas {
		described.Buckets = append(described.Buckets, placeName(grant))
	}
	for _, prefix := range key.Scope.Deletable {
		if prefix = prefixName(prefix); len(key.Scope.Areas) > 0 {
			prefix = key.Scope.Areas[0].Bucket + "/" + prefix
		}
		described.AllowDelete = append(described.AllowDelete, prefix)
	}
	return described
}

// List leaves out the secrets.
func (k *Keys) List() ([]admin.Key, error) {
	keys, err := k.store.Keys()
	described := []admin.Key{}
	for _, key := range keys {
		described = append(described, describeKey(key))
	}
	return described, err
}

// Remove binds the very next request.
func (k *Keys) Remove(name string) error {
	err := k.store.RemoveKey(name)
	if errors.Is(err, store.ErrNoSuchAccessKey) {
		return errNoKeyNamed(name)
	} else if err == nil {
		k.log.Info("a key was removed", "name", name)
	}
	return err
}
