// Package sigv2 verifies S3 requests against AWS Signature Version 2, which old clients use.
// Such a signature covers neither the body nor the host.
package sigv2

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/s3time"
)

const (
	scheme       = "AWS "
	keyParameter = "AWSAccessKeyId"
	maxSkew      = 15 * time.Minute
)

// Verifier checks signatures.
type Verifier struct {
	SecretOf func(accessKey string) (secret string, ok bool)
	// IsSubresource reports whether a parameter selects an operation. The signature must cover every such parameter,
	// even one that is newer than Version 2: otherwise a URL that was presigned for an upload could set a retention.
	IsSubresource func(parameter string) bool
}

// Signs reports whether a request claims a signature of Version 2.
func Signs(header http.Header, query url.Values) bool {
	return strings.HasPrefix(header.Get("Authorization"), scheme) || query.Has(keyParameter)
}

// Verify returns the access key that signed r. query is r's parsed query, and hostBucket is
// the bucket that r's host names, if any. Every error is an s3err.Error.
func (v Verifier) Verify(r *http.Request, query url.Values, hostBucket string, now time.Time) (accessKey string, err error) {
	parse := parseHeader
	if query.Has(keyParameter) {
		parse = parseQuery
	}
	c, err := parse(r.Header, query, now)
	if err != nil {
		return "", err
	}
	secret, ok := v.SecretOf(c.accessKey)
	if !ok {
		return "", s3err.InvalidAccessKeyID
	}
	headers, err := canonicalHeaders(r.Header, query)
	if err != nil {
		return "", err
	}
	parameters, err := v.canonicalQuery(query)
	if err != nil {
		return "", err
	}
	start := r.Method + "\n" + joined(r.Header["Content-Md5"]) + "\n" + joined(r.Header["Content-Type"]) + "\n"
	for _, date := range c.dates {
		for _, path := range paths(r.URL, hostBucket) {
			if matches(secret, start+date+"\n"+headers+path+parameters, c.signature) {
				return c.accessKey, nil
			}
		}
	}
	return "", s3err.SignatureDoesNotMatch
}

// VerifyPolicy checks the signature of a browser's form. policy is the field as it was sent.
func (v Verifier) VerifyPolicy(accessKey, policy, signature string) error {
	secret, ok := v.SecretOf(accessKey)
	if !ok {
		return s3err.InvalidAccessKeyID
	}
	if !matches(secret, policy, signature) {
		return s3err.SignatureDoesNotMatch
	}
	return nil
}

func matches(secret, text, signature string) bool {
	mac := hmac.New(sha1.New, []byte(secret))
	mac.Write([]byte(text))
	return hmac.Equal(base64.StdEncoding.AppendEncode(nil, mac.Sum(nil)), []byte(signature))
}

// claim is what a request says about its own signature.
type claim struct {
	accessKey, signature string
	dates                []string // what the signed text may have on its line for the date
}

func parseHeader(header http.Header, _ url.Values, now time.Time) (claim, error) {
	credential := strings.TrimPrefix(header.Get("Authorization"), scheme)
	colon := strings.LastIndexByte(credential, ':')
	if colon < 1 {
		return claim{}, s3err.InvalidArgument.With("The Authorization header must have the form AWS KEY:SIGNATURE.")
	}
	date := header.Get("Date")
	c := claim{accessKey: credential[:colon], signature: credential[colon+1:], dates: []string{date}}
	if header["X-Amz-Date"] != nil {
		// The specification leaves the line empty now, and botocore does not. x-amz-date is signed either way.
		date, c.dates = header.Get("X-Amz-Date"), slices.Compact([]string{"", date})
	}
	signedAt, ok := s3time.Parse(date)
	if !ok || signedAt.Unix() < 0 {
		return claim{}, s3err.AccessDenied.With("A signed request needs a valid x-amz-date or Date header.")
	}
	if now.Sub(signedAt).Abs() > maxSkew {
		return claim{}, s3err.RequestTimeTooSkewed.With("The request is dated %s, but the server's clock says %s. Set the clocks to within 15 minutes.",
			signedAt.UTC().Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	}
	return c, nil
}

func parseQuery(header http.Header, query url.Values, now time.Time) (claim, error) {
	if header.Get("Authorization") != "" {
		return claim{}, s3err.InvalidArgument.With("Sign a request in its Authorization header or in its query, not in both.")
	}
	for _, name := range []string{keyParameter, "Expires", "Signature"} {
		if len(query[name]) != 1 {
			return claim{}, s3err.AccessDenied.With("A presigned URL needs one %s parameter.", name)
		}
	}
	expires, err := strconv.ParseInt(query.Get("Expires"), 10, 64)
	if err != nil {
		return claim{}, s3err.AccessDenied.With("Expires must be a number of seconds since 1970.")
	}
	if now.Unix() >= expires {
		return claim{}, s3err.AccessDenied.With("Request has expired")
	}
	return claim{accessKey: query.Get(keyParameter), signature: query.Get("Signature"), dates: query["Expires"]}, nil
}
