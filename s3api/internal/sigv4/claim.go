package sigv4

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/s3time"
)

const (
	maxLifetime      = 7 * 24 * time.Hour
	maxSignedHeaders = 512
)

// claim is what a request says about its own signature. None of it is verified yet.
type claim struct {
	accessKey  string
	scope      string // day/region/s3/aws4_request
	headers    []string
	headerList string // headers, with semicolons between them
	signature  string
	time       time.Time
	stamp      string // time, in timeFormat
	payload    string
	presigned  bool
	lifetime   time.Duration
}

// parseClaim returns nil for a request that is not signed.
func parseClaim(r *http.Request, query url.Values) (*claim, error) {
	authorization := r.Header.Get("Authorization")
	presigned := query.Has("X-Amz-Algorithm") || query.Has("X-Amz-Credential") || query.Has("X-Amz-Signature")
	switch {
	case authorization != "" && presigned:
		return nil, s3err.InvalidArgument.With("Sign a request in its Authorization header or in its query, not in both.")
	case authorization != "":
		return parseHeader(authorization, r.Header)
	case presigned:
		return parseQuery(query, r.Header)
	}
	return nil, nil
}

func parseHeader(authorization string, header http.Header) (*claim, error) {
	scheme, fields, _ := strings.Cut(authorization, " ")
	if scheme != algorithm {
		return nil, s3err.InvalidArgument.With("The Authorization header must start with %s.", algorithm)
	}
	c := &claim{payload: header.Get(payloadHeader)}
	var credential, headers string
	for field := range strings.SplitSeq(fields, ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(field), "="); name {
		case "Credential":
			credential = value
		case "SignedHeaders":
			headers = value
		case "Signature":
			c.signature = value
		}
	}
	if credential == "" || headers == "" || c.signature == "" {
		return nil, s3err.AuthorizationHeaderMalformed.With("The Authorization header needs a Credential, SignedHeaders and a Signature.")
	}
	var ok bool
	if c.time, ok = s3time.Parse(cmp.Or(header.Get("X-Amz-Date"), header.Get("Date"))); !ok {
		return nil, s3err.AccessDenied.With("A signed request needs a valid x-amz-date or Date header.")
	}
	if c.payload == "" {
		return nil, s3err.InvalidRequest.With("A signed request needs an x-amz-content-sha256 header: the body's hash, or %s.", unsignedPayload)
	}
	return c, c.fill(credential, headers, s3err.AuthorizationHeaderMalformed)
}

func parseQuery(query url.Values, header http.Header) (*claim, error) {
	malformed := s3err.AuthorizationQueryParametersError
	for _, name := range []string{"X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Date", "X-Amz-Expires", "X-Amz-SignedHeaders", "X-Amz-Signature"} {
		if len(query[name]) != 1 {
			return nil, malformed.With("A presigned URL needs one %s parameter.", name)
		}
	}
	if query.Get("X-Amz-Algorithm") != algorithm {
		return nil, malformed.With("X-Amz-Algorithm must be %s.", algorithm)
	}
	signedAt, err := time.Parse(timeFormat, query.Get("X-Amz-Date"))
	if err != nil {
		return nil, malformed.With("X-Amz-Date must have the form %s.", timeFormat)
	}
	seconds, err := strconv.ParseUint(query.Get("X-Amz-Expires"), 10, 32)
	lifetime := time.Duration(seconds) * time.Second
	if err != nil || lifetime > maxLifetime {
		return nil, malformed.With("X-Amz-Expires must be a number of seconds, at most 604800 (a week).")
	}
	c := &claim{
		signature: query.Get("X-Amz-Signature"),
		time:      signedAt,
		payload:   cmp.Or(query.Get(payloadHeader), header.Get(payloadHeader), unsignedPayload),
		presigned: true,
		lifetime:  lifetime,
	}
	return c, c.fill(query.Get("X-Amz-Credential"), query.Get("X-Amz-SignedHeaders"), malformed)
}

// fill parses the two fields that both kinds of signature share.
func (c *claim) fill(credential, headers string, malformed s3err.Error) error {
	// An access key may hold slashes, so count from the end.
	steps := strings.Split(credential, "/")
	n := len(steps) - 4
	if n < 1 || steps[n+2] != "s3" || steps[n+3] != "aws4_request" {
		return malformed.With("The credential must have the form KEY/YYYYMMDD/REGION/s3/aws4_request.")
	}
	c.stamp = c.time.Format(timeFormat)
	if day, _, _ := strings.Cut(c.stamp, "T"); steps[n] != day {
		return malformed.With("The credential's date must be the request's date.")
	}
	c.accessKey = strings.Join(steps[:n], "/")
	c.scope = credential[len(c.accessKey)+1:]

	// Repeating the name of a long header would make a small request expand without bound.
	c.headerList = strings.ToLower(headers)
	c.headers = strings.SplitN(c.headerList, ";", min(strings.Count(c.headerList, ";"), maxSignedHeaders)+1)
	seen := make(map[string]bool, len(c.headers))
	for _, name := range c.headers {
		if seen[name] || len(seen) == maxSignedHeaders {
			return malformed.With("List each signed header once, and at most %d of them.", maxSignedHeaders)
		}
		seen[name] = true
	}
	return nil
}
