package server

import (
	"net/http"

	"torpor/internal/browse"
)

func newObjects(p *parts) *browse.Browser {
	return &browse.Browser{
		Store: p.store, S3URL: p.s3URL, Listen: p.cfg.Listen, AccessKey: p.root.access, SecretKey: p.root.secret,
		// The S3 handler is made after the console.
		S3: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { p.s3.ServeHTTP(w, r) }),
	}
}
