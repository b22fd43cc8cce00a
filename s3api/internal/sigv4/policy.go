package sigv4

import (
	"net/http"
	"time"

	"torpor/s3api/internal/s3err"
)

// SignedPolicy is the fields with which a browser's form is signed, as they were sent.
type SignedPolicy struct {
	Policy, Algorithm, Credential, Date, Signature string
}

// VerifyPolicy returns the access key that signed p. The policy itself says when it expires.
func (v *Verifier) VerifyPolicy(p SignedPolicy) (accessKey string, err error) {
	if p.Algorithm != algorithm {
		return "", s3err.InvalidArgument.With("The field x-amz-algorithm must be %s.", algorithm)
	}
	var c claim
	if c.time, err = time.Parse(timeFormat, p.Date); err != nil {
		return "", s3err.InvalidArgument.With("The field x-amz-date must have the form %s.", timeFormat)
	}
	if err := c.fill(p.Credential, "", s3err.InvalidArgument); err != nil {
		return "", err
	}
	secret, ok := v.secretOf(c.accessKey)
	if !ok {
		return "", s3err.InvalidAccessKeyID
	}
	key, _ := v.signingKey(keyName{secret, c.scope})
	if !key.signs(p.Signature, p.Policy) {
		return "", s3err.SignatureDoesNotMatch
	}
	return c.accessKey, nil
}

// Vouched returns the Signature of a request whose access key was proved in another way. Its body
// is still checked against a declared hash, but cannot come in signed chunks.
func Vouched(accessKey string, header http.Header) Signature {
	return Signature{AccessKey: accessKey, payload: header.Get(payloadHeader)}
}
