package s3api

import (
	"net/http"
	"strings"

	"golang.org/x/net/http/httpguts"

	"torpor/internal/s3err"
)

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

// hoistHeaders turns x-amz- parameters into the headers that they stand for in a presigned URL.
func (r *request) hoistHeaders() error {
	cloned := false
	for name, values := range r.query {
		if !hasPrefixFold(name, amzPrefix) {
			continue
		}
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(strings.Join(values, ",")) {
			return s3err.InvalidArgument.With("The parameter %q stands for a header, but holds characters that a header cannot.", name)
		}
		if !cloned {
			r.header, cloned = r.header.Clone(), true
		}
		r.header[http.CanonicalHeaderKey(name)] = values
	}
	return nil
}

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}
