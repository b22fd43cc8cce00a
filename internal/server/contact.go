package server

import (
	"encoding/json"
	"net"

	"torpor/internal/admin"
	"torpor/internal/server/certificate"
	"torpor/internal/server/hotfiles"
)

// publishContact tells the verbs how to reach the server, until withdraw is
// called. The pool's lock must be held throughout, or a second server could
// replace or remove the first one's contact.
func publishContact(hot *hotfiles.Set, console, token string, certs *certificate.Source) (withdraw func()) {
	contact := admin.Contact{Console: console, Token: token}
	if certs != nil {
		contact.Certificate = certs.ForVerbs()
	}
	content, _ := json.Marshal(contact) // Strings always marshal.
	hot.Put(admin.ContactFile, append(content, '\n'))
	return func() { hot.Remove(admin.ContactFile) }
}

// endpoint is what the console tells the holder of a new key.
func (p *parts) endpoint() admin.Endpoint {
	host, _, _ := net.SplitHostPort(p.cfg.Listen) // The port is open, so it parses.
	return admin.Endpoint{S3URL: p.s3URL, AnyAddress: host == "" || net.ParseIP(host).IsUnspecified(), OwnAuthority: p.cfg.TLS.Generate}
}
