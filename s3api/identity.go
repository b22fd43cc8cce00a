package s3api

import (
	"errors"
	"strconv"
	"time"

	"torpor/internal/account"
	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/sigv2"
	"torpor/s3api/internal/sigv4"
)

// identify gives the session its key, which stays empty for an anonymous caller.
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
	"Version 2 is accepted only in forms, and in links to an object that last up to a week. " +
	"To let old clients in, set signature_v2 = true under [s3] in the server's config.")

// verify checks a request's signature, of either version.
func (s *server) verify(r *request) (sigv4.Signature, error) {
	if !sigv2.Signs(r.raw.Header, r.query) {
		return s.verifier.Verify(r.raw, r.query, r.start)
	}
	if !s.allowsV2 && !isShortObjectLink(r) {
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

// isShortObjectLink reports whether a URL of Version 2, which the aws CLI and boto3 presign by default, gives no more than
// one of Version 4 could. A link to a bucket would: its signature does not cover a listing's prefix.
func isShortObjectLink(r *request) bool {
	const week, skew = 7 * 24 * time.Hour, 15 * time.Minute
	expires, err := strconv.ParseInt(r.query.Get("Expires"), 10, 64)
	return r.key != "" && r.raw.Header.Get("Authorization") == "" && err == nil && expires <= r.start.Add(week+skew).Unix()
}

func (s *server) verifierV2() sigv2.Verifier {
	return sigv2.Verifier{SecretOf: s.secretOf, IsSubresource: isSubresource}
}

func (s *server) secretOf(accessKey string) (string, bool) {
	key, err := s.objects.Keys.Find(accessKey)
	if err != nil && !errors.Is(err, account.ErrNoSuchKey) {
		s.log.Error("An access key could not be looked up, so its request is refused", "error", err)
	}
	return key.Secret, err == nil
}

// recognise sets the caller from the access key of a verified signature, which is empty for an anonymous one.
func (s *server) recognise(r *request, accessKey string) (err error) {
	if r.session.Key = (account.Key{}); accessKey != "" {
		r.session.Key, err = s.objects.Keys.Find(accessKey)
	}
	return err
}
