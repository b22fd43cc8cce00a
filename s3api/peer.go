package s3api

import (
	"net/http"
	"net/netip"
)

// Peer returns a function that tells a request's client, and whether that client speaks
// HTTPS, by the rules of Config.TrustedProxies. It is for another port behind the same proxies.
func Peer(trustedProxies []netip.Prefix) func(*http.Request) (client netip.Addr, https bool) {
	h := newHosts(nil, trustedProxies)
	return func(r *http.Request) (netip.Addr, bool) {
		p := h.peerOf(r)
		return p.address, p.https || r.TLS != nil && r.Header["X-Forwarded-Proto"] == nil
	}
}
