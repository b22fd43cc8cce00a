// Package sigv4 verifies S3 requests, and their bodies, against AWS Signature Version 4.
package sigv4

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"torpor/s3api/internal/s3err"
)

const (
	algorithm  = "AWS4-HMAC-SHA256"
	timeFormat = "20060102T150405Z"
	maxSkew    = 15 * time.Minute
	maxKeys    = 256
)

// Verifier checks signatures. It is safe for concurrent use.
type Verifier struct {
	secretOf func(accessKey string) (string, bool)

	mu   sync.RWMutex
	keys map[keyName]*signingKey
}

// keyName holds the secret, not the access key, so that a changed secret never meets its old signing key.
type keyName struct{ secret, scope string }

// NewVerifier returns a Verifier that asks secretOf on every request.
func NewVerifier(secretOf func(accessKey string) (secret string, ok bool)) *Verifier {
	return &Verifier{secretOf: secretOf, keys: map[keyName]*signingKey{}}
}

// Signature is the proof that a request came with. The zero Signature is that of an anonymous request.
type Signature struct {
	AccessKey string

	payload string // a SHA-256 in hex, or the name of a way to send the body
	chain   chain
}

// Verify checks all of r but its body, which Signature.Body checks. query is r's parsed query.
// Every error is an s3err.Error.
func (v *Verifier) Verify(r *http.Request, query url.Values, now time.Time) (Signature, error) {
	c, err := parseClaim(r, query)
	if err != nil {
		return Signature{}, err
	}
	if c == nil {
		return Signature{payload: r.Header.Get(payloadHeader)}, nil
	}
	secret, ok := v.secretOf(c.accessKey)
	if !ok {
		return Signature{}, s3err.InvalidAccessKeyID
	}
	if err := c.checkTime(now); err != nil {
		return Signature{}, err
	}
	if err := c.checkCoverage(r.Header); err != nil {
		return Signature{}, err
	}

	name := keyName{secret, c.scope}
	key, cached := v.signingKey(name)
	ch := chain{key: key, context: c.stamp + "\n" + c.scope, previous: c.signature}
	signs := func(path string, squeeze func(string) string) bool {
		sum := sha256.Sum256(appendCanonical(make([]byte, 0, 1024), r, path, query, c, squeeze))
		return ch.matches(c.signature, algorithm, hex.EncodeToString(sum[:]))
	}
	// Some clients sign the path as they send it. Both spellings name the same key.
	path := Escape(r.URL.Path, true)
	if !signs(path, squeezeBlanks) && !signs(r.URL.EscapedPath(), squeezeBlanks) && !signs(path, squeezeUnicode) {
		return Signature{}, s3err.SignatureDoesNotMatch
	}
	if !cached {
		v.remember(name, key)
	}
	return Signature{AccessKey: c.accessKey, payload: c.payload, chain: ch}, nil
}

func (v *Verifier) signingKey(name keyName) (key *signingKey, cached bool) {
	v.mu.RLock()
	key, cached = v.keys[name]
	v.mu.RUnlock()
	if cached {
		return key, true
	}
	return deriveKey(name), false
}

// remember is called only for a good signature, so a stranger cannot push keys out.
func (v *Verifier) remember(name keyName, key *signingKey) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.keys) >= maxKeys {
		clear(v.keys)
	}
	v.keys[name] = key
}

func (c *claim) checkTime(now time.Time) error {
	age := now.Sub(c.time)
	switch {
	case !c.presigned && age.Abs() > maxSkew:
		return s3err.RequestTimeTooSkewed.With("The request is dated %s, but the server's clock says %s. Set the clocks to within 15 minutes.",
			c.time.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	case c.presigned && age < -maxSkew:
		return s3err.AccessDenied.With("Request is not valid yet")
	case c.presigned && age >= c.lifetime:
		return s3err.AccessDenied.With("Request has expired")
	}
	return nil
}

// checkCoverage refuses the headers that someone without the secret could have added to change a request's meaning.
func (c *claim) checkCoverage(header http.Header) error {
	if !slices.Contains(c.headers, "host") {
		return s3err.AccessDenied.With("The signature must cover the host header.")
	}
	for name := range header {
		// Outside a presigned URL, the payload's hash has its own line in what is signed.
		if !strings.HasPrefix(name, "X-Amz-") || name == payloadHeader && !c.presigned {
			continue
		}
		if !slices.ContainsFunc(c.headers, func(signed string) bool { return strings.EqualFold(signed, name) }) {
			return s3err.AccessDenied.With("The signature does not cover the header %s. Sign it or leave it out.", strings.ToLower(name))
		}
	}
	return nil
}

// chain checks the signatures of a request and of its chunks, each of which covers the one before.
type chain struct {
	key      *signingKey
	context  string // the time and the scope, a line each
	previous string
}

func (c *chain) matches(signature, kind, subject string) bool {
	return c.key.signs(signature, kind, "\n", c.context, "\n", subject)
}

func (c *chain) extend(signature, kind, subject string) error {
	if !c.matches(signature, kind, c.previous+"\n"+subject) {
		return s3err.SignatureDoesNotMatch.With("A signature in the aws-chunked body does not match. Send the request again.")
	}
	c.previous = signature
	return nil
}
