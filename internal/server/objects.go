package server

import (
	"net"
	"net/http"

	"torpor/internal/admin"
	"torpor/internal/browse"
)

func newObjects(p *parts) *browse.Browser {
	return &browse.Browser{
		Store: p.store, S3URL: p.s3URL, Listen: p.cfg.Listen, AccessKey: p.root.access, SecretKey: p.root.secret,
		// The S3 handler is made after the console.
		S3: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { p.s3.ServeHTTP(w, r) }),
	}
}

// endpoint is what the console tells the holder of a new key.
func (p *parts) endpoint() admin.Endpoint {
	host, _, _ := net.SplitHostPort(p.cfg.Listen) // The port is open, so it parses.
	return admin.Endpoint{S3URL: p.s3URL, AnyAddress: host == "" || net.ParseIP(host).IsUnspecified(), OwnAuthority: p.cfg.TLS.Generate}
}
