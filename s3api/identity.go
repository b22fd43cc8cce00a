package s3api

import (
	"crypto/subtle"
	"errors"
	"strings"

	"torpor/internal/access"
	"torpor/internal/s3err"
	"torpor/internal/sigv2"
	"torpor/internal/sigv4"
	"torpor/internal/store"
)

// RootUser owns the buckets that the root key creates.
const RootUser = "root"

// identify sets r.user, which stays empty for an anonymous caller.
func (s *server) identify(r *request) (err error) {
	if r.signature, err = s.verify(r); err != nil {
		return err
	}
	if err := s.recognise(r, r.signature.AccessKey); err != nil {
		return err
	}
	if err := r.hoistHeaders(); err != nil {
		return err
	}
	if r.header.Get("X-Amz-Security-Token") != "" {
		return s3err.InvalidToken
	}
	return nil
}

// SDKs look for the first two sentences.
var errSignatureV2 = s3err.InvalidRequest.With("The authorization mechanism you have provided is not supported. Please use AWS4-HMAC-SHA256. " +
	"To let old clients in, set signature_v2 = true under [s3] in the server's config.")

// verify checks a request's signature, of either version.
func (s *server) verify(r *request) (sigv4.Signature, error) {
	if !sigv2.Signs(r.raw.Header, r.query) {
		return s.verifier.Verify(r.raw, r.query, r.start)
	}
	if !s.allowsV2 {
		return sigv4.Signature{}, errSignatureV2
	}
	accessKey, err := s.verifierV2().Verify(r.raw, r.query, s.hosts.bucketIn(r.raw.Host), r.start)
	if err != nil {
		return sigv4.Signature{}, err
	}
	// These belong to the signature, not the operation. botocore repeats the two signed headers in a presigned URL.
	for _, name := range []string{"AWSAccessKeyId", "Expires", "Signature", "content-type", "content-md5"} {
		delete(r.query, name)
	}
	return sigv4.Vouched(accessKey, r.raw.Header), nil
}

func (s *server) verifierV2() sigv2.Verifier {
	return sigv2.Verifier{SecretOf: s.secretOf, IsSubresource: isSubresource}
}

type rootKey struct{ access, secret string }

func (k rootKey) is(accessKey string) bool {
	return subtle.ConstantTimeCompare([]byte(accessKey), []byte(k.access)) == 1 && k.access != "" && k.secret != ""
}

// verbKeys are the access keys that start with prefix. They act as root.
type verbKeys struct{ prefix, secret string }

func (k verbKeys) has(accessKey string) bool {
	return k.prefix != "" && k.secret != "" && strings.HasPrefix(accessKey, k.prefix)
}

// secretOf asks the store every time, so that a removed key and its presigned URLs stop at once.
func (s *server) secretOf(accessKey string) (string, bool) {
	if s.root.is(accessKey) {
		return s.root.secret, true
	}
	if s.verbs.has(accessKey) {
		return s.verbs.secret, true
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
		r.caller, r.keyName = access.Caller{}, ""
	case s.root.is(accessKey):
		r.caller, r.keyName = access.Caller{User: RootUser, Scope: access.Scope{Admin: true}}, RootUser
	case s.verbs.has(accessKey):
		r.caller, r.keyName = access.Caller{User: RootUser, Scope: access.Scope{Admin: true}}, s.verbs.prefix
	default:
		key, err := s.store.LookupKey(accessKey)
		if errors.Is(err, store.ErrNoSuchAccessKey) {
			return s3err.InvalidAccessKeyID
		}
		if err != nil {
			return err
		}
		r.caller, r.keyName = access.Caller{User: key.User, Scope: key.Scope}, key.Name
		if key.Scope.Admin {
			r.caller = access.Caller{User: RootUser, Scope: access.Scope{Admin: true}}
		}
	}
	r.user = r.caller.User
	return nil
}
