package store

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"

	"torpor/internal/access"
	"torpor/internal/catalogue"
	"torpor/offload"
)

const (
	maxAccessKeys = 10000
	maxGrants     = 100
	maxKeyField   = 128
)

// Key is a credential. The store keeps its scope, and does not enforce it.
type Key struct {
	Name, User, AccessKey, Secret string
	Scope                         access.Scope
	Created                       time.Time
}

// AddKey stores a key, and returns it with what was empty filled in: its user
// is its name, and its access key and secret are random.
func (s *Store) AddKey(key Key) (Key, error) {
	key.User = cmp.Or(key.User, key.Name)
	key.AccessKey = cmp.Or(key.AccessKey, rand.Text()[:20])
	key.Secret = cmp.Or(key.Secret, (rand.Text() + rand.Text())[:40])
	if err := key.check(); err != nil {
		return Key{}, err
	}
	record := key.record(s.now().latest)
	err := s.journal.Update(func(tx *offload.Tx) error {
		keys, err := s.loadKeys(tx)
		switch {
		case err != nil:
			return err
		case slices.ContainsFunc(keys, func(k Key) bool { return k.Name == key.Name || k.AccessKey == key.AccessKey }):
			return ErrKeyExists
		case len(keys) >= maxAccessKeys:
			return fmt.Errorf("%w: there are %d keys already, so remove one first", ErrInvalidAccessKey, len(keys))
		}
		record.Sealed, err = s.seal(tx, credentialKey(key.AccessKey), []byte(key.Secret))
		tx.Set(credentialKey(key.AccessKey), catalogue.Marshal(record))
		return err
	})
	if err != nil {
		return Key{}, err
	}
	return s.openKey(key.AccessKey, record)
}

// Keys lists all keys, by name. One whose secret the master key does not open has none.
func (s *Store) Keys() (keys []Key, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		keys, err = s.loadKeys(r)
		return err
	})
	slices.SortFunc(keys, func(a, b Key) int { return strings.Compare(a.Name, b.Name) })
	return keys, err
}

// RemoveKey removes the key of that name. Once it returns, LookupKey does not find the key.
func (s *Store) RemoveKey(name string) error {
	return s.journal.Update(func(tx *offload.Tx) error {
		keys, err := s.loadKeys(tx)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(keys, func(k Key) bool { return k.Name == name })
		if i < 0 {
			return ErrNoSuchAccessKey
		}
		tx.Delete(credentialKey(keys[i].AccessKey))
		noteRemoval(tx, keys[i])
		urge(tx, keyRemoved)
		return dropLinksBy(tx, LinkMaker{name, true})
	})
}

// ChangeKey gives the key of that name the name, user and scope that change leaves in it. The rest stays.
// change must not call the store.
func (s *Store) ChangeKey(name string, change func(*Key) error) (key Key, err error) {
	err = s.journal.Update(func(tx *offload.Tx) error {
		keys, err := s.loadKeys(tx)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(keys, func(k Key) bool { return k.Name == name })
		if i < 0 {
			return ErrNoSuchAccessKey
		}
		old := keys[i]
		stored, err := load[keyRecord](tx, credentialKey(old.AccessKey))
		if err != nil {
			return err
		}
		key = old
		if err := change(&key); err != nil {
			return err
		}
		key.AccessKey, key.Secret, key.Created = old.AccessKey, old.Secret, old.Created
		if key.Name != name && slices.ContainsFunc(keys, func(k Key) bool { return k.Name == key.Name }) {
			return ErrKeyExists
		}
		if key.Secret == "" {
			return fmt.Errorf("%w: its secret was lost with the master key, so revoke it and make another", ErrInvalidAccessKey)
		}
		if err := key.check(); err != nil {
			return err
		}
		record := key.record(stored.Created)
		record.Secret, record.Sealed = stored.Secret, stored.Sealed
		tx.Set(credentialKey(key.AccessKey), catalogue.Marshal(record))
		if key.User != old.User || !key.actsAsUser() {
			noteRemoval(tx, old)
		}
		urge(tx, when(key.User != old.User || old.Scope.Exceeds(&key.Scope), rightWithdrawn))
		if key.Name != name || !key.Scope.Admin {
			had, err := dropLinks(tx, func(r *linkRecord) bool { return r.maker() == LinkMaker{name, true} })
			urge(tx, when(had, rightWithdrawn))
			return err
		}
		return nil
	})
	return key, err
}

// LookupKey finds a key by its access key, with at most one read of the index.
func (s *Store) LookupKey(accessKey string) (Key, error) {
	if !validKeyField(accessKey) {
		return Key{}, ErrNoSuchAccessKey
	}
	var record *keyRecord
	err := s.journal.View(func(r catalogue.Reader) (err error) {
		record, err = s.keys.load(r, credentialKey(accessKey))
		return err
	})
	if record == nil || err != nil {
		return Key{}, cmp.Or(err, ErrNoSuchAccessKey)
	}
	key, err := s.openKey(accessKey, record)
	if err != nil {
		return Key{}, err
	}
	return key, nil
}

func (s *Store) openKey(accessKey string, record *keyRecord) (key Key, err error) {
	key = record.key(accessKey)
	if secret := record.opened.Load(); secret != nil {
		key.Secret = *secret
	} else if key.Secret, err = s.secretOf(credentialKey(accessKey), record.Sealed, record.Secret); err == nil {
		record.opened.Store(new(key.Secret))
	}
	return key, err
}

func (s *Store) loadKeys(r catalogue.Reader) (keys []Key, err error) {
	err = eachRecord(r, []byte(credentialKind), func(k []byte, record *keyRecord) {
		key, _ := s.openKey(string(k[len(credentialKind):]), record) // It must still be listed, to be removed.
		keys = append(keys, key)
	})
	return keys, err
}

func (k *Key) check() error {
	switch {
	case !validKeyField(k.Name) || !validKeyField(k.User) || !validKeyField(k.AccessKey):
		return fmt.Errorf("%w: a name, user or access key has 1 to 128 letters, digits and any of . _ - + $", ErrInvalidAccessKey)
	case len(k.Secret) < 8 || len(k.Secret) > maxKeyField:
		return fmt.Errorf("%w: a secret has 8 to 128 bytes", ErrInvalidAccessKey)
	case len(k.Scope.Areas) > maxGrants || len(k.Scope.Deletable) > maxGrants:
		return fmt.Errorf("%w: a scope names at most %d buckets or prefixes", ErrInvalidAccessKey, maxGrants)
	}
	prefixes := slices.Clone(k.Scope.Deletable)
	for _, grant := range k.Scope.Areas {
		if !IsBucketName(grant.Bucket) {
			return fmt.Errorf("%w: %q: %w", ErrInvalidAccessKey, grant.Bucket, ErrInvalidBucketName)
		}
		prefixes = append(prefixes, grant.Prefix)
	}
	if slices.ContainsFunc(prefixes, func(p string) bool { return p != "" && checkKey(p) != nil }) {
		return fmt.Errorf("%w: a prefix has at most 1,024 bytes of UTF-8", ErrInvalidAccessKey)
	}
	return nil
}

// validKeyField leaves out whatever separates the parts of a signature, an ARN or a grantee.
func validKeyField(text string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-+$"
	return text != "" && len(text) <= maxKeyField && strings.Trim(text, allowed) == ""
}

func (k *Key) record(now instant) *keyRecord {
	record := &keyRecord{
		Name: []byte(k.Name), User: []byte(k.User), Created: now,
		ReadOnly: k.Scope.ReadOnly, NoDelete: k.Scope.NoDelete, Monitor: k.Scope.Monitor, Admin: k.Scope.Admin, AllBuckets: k.Scope.AllBuckets,
	}
	for _, grant := range k.Scope.Areas {
		record.Grants = append(record.Grants, [2][]byte{[]byte(grant.Bucket), []byte(grant.Prefix)})
	}
	for _, prefix := range k.Scope.Deletable {
		record.Deletable = append(record.Deletable, []byte(prefix))
	}
	return record
}

func (r *keyRecord) key(accessKey string) Key {
	key := Key{
		Name: string(r.Name), User: string(r.User), AccessKey: accessKey, Created: r.Created.time(),
		Scope: access.Scope{ReadOnly: r.ReadOnly, NoDelete: r.NoDelete, Monitor: r.Monitor, Admin: r.Admin, AllBuckets: r.AllBuckets},
	}
	for _, pair := range r.Grants {
		key.Scope.Areas = append(key.Scope.Areas, access.Area{Bucket: string(pair[0]), Prefix: string(pair[1])})
	}
	for _, prefix := range r.Deletable {
		key.Scope.Deletable = append(key.Scope.Deletable, string(prefix))
	}
	return key
}
