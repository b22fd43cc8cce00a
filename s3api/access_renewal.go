package s3api

import (
	"cmp"
	"io"

	"torpor/internal/store"
)

// authoriseAgain follows the end of a body. A client can hold that back until its key or its permission is gone.
func (s *server) authoriseAgain(r *request) error {
	if err := s.recognise(r, r.signature.AccessKey); err != nil || r.target.Name == "" {
		return err
	}
	bucket, err := s.store.Bucket(r.bucket)
	if err != nil {
		return err
	}
	// A copy also depends on the rules of its source.
	if bucket.Revision == r.target.Revision && !r.op.route.copies {
		return nil
	}
	authorised := r.target
	if err := cmp.Or(s.authorise(r, r.op), r.checkBucket(authorised)); err != nil || r.op.guard != afterForm {
		return err
	}
	return s.decide(r)
}

// authoriseAtEnd returns a body that fails instead of ending if r is no longer allowed by then.
func (s *server) authoriseAtEnd(r *request, body store.Body) store.Body {
	body.Reader = &endCheck{body.Reader, func() error { return s.authoriseAgain(r) }}
	return body
}

type endCheck struct {
	body  io.Reader
	check func() error
}

func (e *endCheck) Read(p []byte) (int, error) {
	n, err := e.body.Read(p)
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a failure already
		err = cmp.Or(e.check(), io.EOF)
	}
	return n, err
}
