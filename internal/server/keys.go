package server

import (
	"cmp"
	"errors"
	"log/slog"
	"net"
	"regexp"
	"slices"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/store"
	"torpor/pool"
)

const (
	rootUser = "root"
	// A signature lets whoever sees it try secrets offline.
	minSecretLength     = 12
	minSecretCharacters = 6
	maxSecretLength     = 128
	maxPlaces           = 100
	maxPrefixLength     = 1024
)

var (
	nameSyntax      = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)
	bucketSyntax    = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$`)
	accessKeySyntax = regexp.MustCompile(`^[A-Za-z0-9._-]{3,128}$`)
)

// keyring is the console's web.Keys.
type keyring struct {
	store *store.Store
	root  rootKey
	log   *slog.Logger
}

func (k keyring) Add(request admin.Key) (admin.Key, error) {
	request.User = cmp.Or(request.User, request.Name)
	scope, err := parseScope(request)
	if err = cmp.Or(checkName("name", request.Name), checkName("user", request.User), k.checkCredentials(request), err); err != nil {
		return admin.Key{}, err
	}
	key, err := k.store.AddKey(store.Key{Name: request.Name, User: request.User, AccessKey: request.AccessKey, Secret: request.SecretKey, Scope: scope})
	switch {
	case errors.Is(err, store.ErrKeyExists):
		return admin.Key{}, pool.Refuse(`%w: choose another name or access key, or remove the old key first`, err)
	case errors.Is(err, store.ErrInvalidAccessKey):
		return admin.Key{}, pool.Refuse("%w", err)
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

func checkName(kind, name string) error {
	switch {
	case !nameSyntax.MatchString(name):
		return pool.Refuse("%q can't be a key's %s: use up to 64 ASCII letters, digits, dots, dashes and underscores, and start with a letter or a digit", name, kind)
	case strings.EqualFold(name, rootUser):
		return pool.Refuse("the %s %q belongs to the root key: choose another. To reach root's buckets, name them with --bucket", kind, name)
	}
	return nil
}

// checkCredentials never quotes the secret.
func (k keyring) checkCredentials(key admin.Key) error {
	const remedy = "or leave both keys out to have random ones made"
	secret := key.SecretKey
	switch distinct := len(slices.Compact(slices.Sorted(slices.Values([]byte(secret))))); {
	case key.AccessKey == "" && secret == "":
		return nil
	case key.AccessKey == "" || secret == "":
		return pool.Refuse("give the access key and the secret key together, %s", remedy)
	case !accessKeySyntax.MatchString(key.AccessKey):
		return pool.Refuse("an access key is 3 to 128 ASCII letters, digits, dots, dashes and underscores: change it, %s", remedy)
	case key.AccessKey == k.root.access || secret == k.root.secret:
		return pool.Refuse("the root key has that access key or that secret: choose another, %s", remedy)
	case len(secret) > maxSecretLength || strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }):
		return pool.Refuse("a secret key is at most %d ASCII characters, with no spaces: change it, %s", maxSecretLength, remedy)
	case len(secret) < minSecretLength || distinct < minSecretCharacters || secret == key.AccessKey || secret == key.Name || secret == key.User:
		return pool.Refuse("the secret key is easy to guess: use at least %d characters, %d of them different, and not the key's name or access key, %s",
			minSecretLength, minSecretCharacters, remedy)
	}
	return nil
}

func parseScope(key admin.Key) (scope store.Scope, err error) {
	scope = store.Scope{ReadOnly: key.Scope == admin.ReadOnly, NoDelete: key.Scope == admin.NoDelete, Monitor: key.Scope == admin.Monitor, Admin: key.Scope == admin.Admin}
	scope.AllBuckets = slices.Contains(key.Buckets, admin.AllBuckets)
	switch {
	case scopeName(scope) != cmp.Or(key.Scope, admin.Full):
		return scope, pool.Refuse("%q is not a scope: use full, read-only, no-delete, monitor or admin", key.Scope)
	case scope.Monitor && len(key.Buckets) > 0:
		return scope, pool.Refuse("a monitoring key has no S3 access: leave out --bucket")
	case scope.Admin && (len(key.Buckets) > 0 || key.User != key.Name):
		return scope, pool.Refuse("an admin key acts as root, in every bucket: leave out --bucket and --user")
	case scope.AllBuckets && len(key.Buckets)+len(key.AllowDelete) > 1:
		return scope, pool.Refuse(`--bucket "*" is every bucket: leave out any other --bucket, and --allow-delete`)
	case scope.AllBuckets:
		return scope, nil
	case !scope.NoDelete && len(key.AllowDelete) > 0:
		return scope, pool.Refuse("--allow-delete makes an exception to --no-delete: add that, or leave it out")
	case len(key.Buckets)+len(key.AllowDelete) > maxPlaces:
		return scope, pool.Refuse("a key names at most %d buckets and prefixes: make several keys", maxPlaces)
	}
	for _, place := range key.Buckets {
		grant, err := parsePlace(place)
		if err != nil {
			return scope, err
		}
		scope.Grants = append(scope.Grants, grant)
	}
	for _, place := range key.AllowDelete {
		at, err := parsePlace(place)
		covers := func(g store.Grant) bool { return g.Bucket == at.Bucket && strings.HasPrefix(at.Prefix, g.Prefix) }
		switch {
		case err != nil:
			return scope, err
		case at.Prefix == "":
			return scope, pool.Refuse("--allow-delete %q names a bucket and no prefix in it: write BUCKET/PREFIX, such as backups/locks/", place)
		case !slices.ContainsFunc(scope.Grants, covers):
			return scope, pool.Refuse("--allow-delete %q is outside what --bucket names: add --bucket %s, or write BUCKET/PREFIX within it", place, at.Bucket)
		case slices.ContainsFunc(scope.Grants, func(g store.Grant) bool { return g.Bucket != at.Bucket }):
			// A scope keeps the prefix alone, which would hold in the other buckets too.
			return scope, pool.Refuse("a key with --allow-delete is confined to one bucket: make a key for each")
		}
		scope.Deletable = append(scope.Deletable, at.Prefix)
	}
	return scope, nil
}

func parsePlace(place string) (store.Grant, error) {
	bucket, prefix, _ := strings.Cut(place, "/")
	switch {
	case !bucketSyntax.MatchString(bucket) || len(prefix) > maxPrefixLength:
		return store.Grant{}, pool.Refuse("%q is not BUCKET or BUCKET/PREFIX: write it as photos or photos/2020/, with no s3://", place)
	case strings.HasSuffix(prefix, "*"):
		return store.Grant{}, pool.Refuse("%q is a prefix, and not a pattern: leave out the *", place)
	}
	return store.Grant{Bucket: bucket, Prefix: prefix}, nil
}

func scopeName(scope store.Scope) string {
	switch {
	case scope.Admin:
		return admin.Admin
	case scope.Monitor:
		return admin.Monitor
	case scope.ReadOnly:
		return admin.ReadOnly
	case scope.NoDelete:
		return admin.NoDelete
	}
	return admin.Full
}

// describeKey leaves out the secret.
func describeKey(key store.Key) admin.Key {
	described := admin.Key{
		Name: key.Name, User: key.User, AccessKey: key.AccessKey, Scope: scopeName(key.Scope), Created: key.Created.UTC(),
		Buckets: []string{}, AllowDelete: []string{},
	}
	if key.Scope.Admin {
		described.User = rootUser
	}
	if key.Scope.AllBuckets {
		described.Buckets = []string{admin.AllBuckets}
	}
	for _, grant := range key.Scope.Grants {
		described.Buckets = append(described.Buckets, placeName(grant))
	}
	for _, prefix := range key.Scope.Deletable {
		if len(key.Scope.Grants) > 0 {
			prefix = key.Scope.Grants[0].Bucket + "/" + prefix
		}
		described.AllowDelete = append(described.AllowDelete, prefix)
	}
	return described
}

func placeName(at store.Grant) string {
	if at.Prefix == "" {
		return at.Bucket
	}
	return at.Bucket + "/" + at.Prefix
}

func (k keyring) List() ([]admin.Key, error) {
	keys, err := k.store.Keys()
	described := []admin.Key{}
	for _, key := range keys {
		described = append(described, describeKey(key))
	}
	return described, err
}

func (k keyring) Remove(name string) error {
	err := k.store.RemoveKey(name)
	if errors.Is(err, store.ErrNoSuchAccessKey) {
		return pool.Refuse(`no key is named %q: "torpor key list" shows the names`, name)
	} else if err == nil {
		k.log.Info("a key was removed", "name", name)
	}
	return err
}

func (k keyring) Lookup(accessKey string) admin.Key {
	key, err := k.store.LookupKey(accessKey)
	if err != nil {
		return admin.Key{}
	}
	return admin.Key{Name: key.Name, Scope: scopeName(key.Scope), SecretKey: key.Secret}
}

// endpoint is what the console tells the holder of a new key.
func (p *parts) endpoint() admin.Endpoint {
	host, _, _ := net.SplitHostPort(p.cfg.Listen) // The port is open, so it parses.
	return admin.Endpoint{S3URL: p.s3URL, AnyAddress: host == "" || net.ParseIP(host).IsUnspecified(), OwnAuthority: p.cfg.TLS.Generate}
}
