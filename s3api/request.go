package s3api

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/net/http/httpguts"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/sigv4"
)

// maxParameters leaves room for a presigned URL that carries its headers.
const maxParameters = 256

// request is one exchange, filled in step by step as server.serve learns about it.
type request struct {
	raw   *http.Request
	wire  wireReader
	reply reply
	id    string
	start time.Time

	memory  reservation // for the work, and then for the reply
	inbound reservation // for a large document

	header      http.Header // raw's, and those that the query carries
	query       url.Values
	bucket, key string
	source      copySource

	secure bool // the caller uses HTTPS, or is on this machine

	op      *operation
	session objects.Session
	target  *objects.OpenBucket // as it was when the request was admitted

	// These describe what the operation creates.
	acl           objects.ACLRequest
	attributes    objects.Attributes
	attributesErr error
	size          int64

	signature sigv4.Signature
	operation string
	document  []byte // the verified body, unless it is an object's content
}

func newRequest(w http.ResponseWriter, raw *http.Request) *request {
	control := http.NewResponseController(w)
	r := &request{
		raw:       raw,
		wire:      wireReader{body: raw.Body, control: control, patience: maxStall, ended: raw.ContentLength == 0},
		reply:     reply{w: w, header: w.Header(), control: control},
		id:        fmt.Sprintf("%016X", rand.Uint64()),
		start:     time.Now(),
		header:    raw.Header,
		operation: "Unknown",
	}
	r.reply.memory = &r.memory
	r.reply.header.Set(requestIDHeader, r.id)
	return r
}

func (r *request) context() context.Context { return r.raw.Context() }

// user is empty for an anonymous caller.
func (r *request) user() string { return r.session.Key.User }

func splitPath(path string) (bucket, key string) {
	bucket, key, _ = strings.Cut(strings.TrimPrefix(path, "/"), "/")
	return bucket, key
}

func (r *request) parseQuery() (err error) {
	if r.raw.Method == http.MethodOptions {
		// A preflight's query, with any signature in it, belongs to the request that will follow.
		return nil
	}
	if strings.Count(r.raw.URL.RawQuery, "&") >= maxParameters {
		return s3err.InvalidURI.With("A query has at most %d parameters.", maxParameters)
	}
	// To S3 a semicolon is text; net/url refuses it.
	if r.query, err = url.ParseQuery(strings.ReplaceAll(r.raw.URL.RawQuery, ";", "%3B")); err != nil {
		return s3err.InvalidURI
	}
	for _, values := range r.query {
		for _, value := range values {
			if !utf8.ValidString(value) {
				return s3err.InvalidURI
			}
		}
	}
	return nil
}

// parseNames checks the names of all that the operation touches.
func (r *request) parseNames(op *operation) (err error) {
	if !utf8.ValidString(r.raw.URL.Path) {
		return s3err.InvalidURI
	}
	if len(r.key) > objects.MaxKeyLength {
		return s3err.KeyTooLong
	}
	if err := r.checkVersionParameter(); err != nil {
		return err
	}
	if op.route.copies {
		r.source, err = parseCopySource(r.header.Get("X-Amz-Copy-Source"))
	}
	return err
}

// number returns a parameter that must lie between low and high, or fallback if it is absent.
func (r *request) number(name string, low, high, fallback int) (int, error) {
	// Some clients send every parameter, leaving empty those that they have no value for.
	if !r.query.Has(name) || r.query.Get(name) == "" && fallback >= low {
		return fallback, nil
	}
	n, err := strconv.Atoi(r.query.Get(name))
	if err != nil || n < low || n > high {
		return 0, s3err.InvalidArgument.With("%s must be a whole number from %d to %d.", name, low, high)
	}
	return n, nil
}

// hoistHeaders turns Content-MD5 and x-amz- parameters into the headers that they stand for in a presigned URL.
func (r *request) hoistHeaders() error {
	cloned := false
	for name, values := range r.query {
		isMD5 := strings.EqualFold(name, "Content-MD5")
		if !hasPrefixFold(name, amzPrefix) && !isMD5 || r.isPlaceholder(name) {
			continue
		}
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(strings.Join(values, ",")) {
			return s3err.InvalidArgument.With("The parameter %q stands for a header, but holds characters that a header cannot.", name)
		}
		if !cloned {
			r.header, cloned = r.header.Clone(), true
		}
		name = http.CanonicalHeaderKey(name)
		if sent := r.header[name]; sent != nil && !slices.Equal(sent, values) && (isMD5 || strings.HasPrefix(name, checksumPrefix)) {
			return s3err.InvalidRequest.With("The URL and a header give different values of %s. Send one of them.", strings.ToLower(name))
		}
		r.header[name] = values
	}
	return nil
}

// isPlaceholder spots the CRC32 that the JavaScript SDK, left to its defaults, takes of no body at all when it presigns an
// upload. The SDK then names the algorithm too, which it does not for a checksum that its caller supplies.
func (r *request) isPlaceholder(parameter string) bool {
	const ofNothing = "AAAAAA=="
	return parameter == "x-amz-checksum-crc32" && slices.Equal(r.query[parameter], []string{ofNothing}) &&
		r.query.Get("x-amz-sdk-checksum-algorithm") == "CRC32" && r.query.Has("X-Amz-Signature") && r.op != nil && r.op.body == content
}

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}

// location is the URL of a path on this server, as the client reaches it.
func (r *request) location(path string) string {
	location := url.URL{Scheme: "http", Host: r.raw.Host, Path: path}
	if r.session.TLS {
		location.Scheme = "https"
	}
	return location.String()
}
