package s3api

import (
	"crypto/subtle"
	"errors"

	"torpor/internal/access"
	"torpor/internal/s3err"
	"torpor/internal/store"
)

const rootUser = "root"

type rootKey struct{ access, secret string }

func (k rootKey) is(accessKey string) bool {
	return subtle.ConstantTimeCompare([]byte(accessKey), []byte(k.access)) == 1 && k.access != "" && k.secret != ""
}

// secretOf asks the store every time, so that a removed key and its presigned URLs stop at once.
func (s *server) secretOf(accessKey string) (string, bool) {
	if s.root.is(accessKey) {
		return s.root.secret, true
	}
	key, err := s.store.LookupKey(accessKey)
	if err != nil && !errors.Is(err, store.ErrNoSuchAccessKey) {
		s.log.Error("An access key could not be looked up, so its request is refused", "error", err)
	}
	return key.Secret, err == nil
}

// recognise sets the caller from the access key of a verified signature, which is empty for an anonymous one.
func (s *server) recognise(r *request, accessKey string) error {
	switch {
	case accessKey == "":
		r.caller = access.Caller{}
	case s.root.is(accessKey):
		r.caller = access.Caller{User: rootUser, Root: true}
	default:
		key, err := s.store.LookupKey(accessKey)
		if errors.Is(err, store.ErrNoSuchAccessKey) {
			return s3err.InvalidAccessKeyID
		}
		if err != nil {
			return err
		}
		r.caller = access.Caller{User: key.User, Scope: scopeOf(key.Scope)}
		if key.Scope.Admin {
			r.caller = access.Caller{User: rootUser, Root: true}
		}
	}
	r.user = r.caller.User
	return nil
}

func scopeOf(stored store.Scope) access.Scope {
	scope := access.Scope{ReadOnly: stored.ReadOnly, NoDelete: stored.NoDelete, Monitor: stored.Monitor, Deletable: stored.Deletable, AllBuckets: stored.AllBuckets}
	for _, grant := range stored.Grants {
		scope.Areas = append(scope.Areas, access.Area{Bucket: grant.Bucket, Prefix: grant.Prefix})
	}
	return scope
}
