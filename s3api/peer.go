package s3api

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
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

// restoreHost undoes a trusted proxy's change of the host, which the client signed and which may name a bucket.
func (h hosts) restoreHost(r *http.Request) *http.Request {
	host := lastItem(r.Header["X-Forwarded-Host"])
	if host == "" || host == r.Host || !httpguts.ValidHostHeader(host) || !h.trusts(parseAddress(r.RemoteAddr)) {
		return r
	}
	// nginx is often set up to pass Host on whole, and to report it without its port.
	if strings.HasPrefix(r.Host, host+":") {
		return r
	}
	restored := *r
	restored.Host = host
	return &restored
}

func (h hosts) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(h.proxies, func(p netip.Prefix) bool { return p.Contains(address) })
}

// peer is the client, as far as the connection and the trusted proxies tell.
type peer struct {
	address netip.Addr // zero if a proxy reported something else
	https   bool
	local   bool // the request never left this machine
}

func (h hosts) peerOf(r *http.Request) peer {
	p := peer{address: parseAddress(r.RemoteAddr), https: r.TLS != nil}
	chain, scheme := r.Header["X-Forwarded-For"], r.Header["X-Forwarded-Proto"]
	if chain == nil && scheme == nil && r.Header["Forwarded"] == nil && r.Header["X-Real-Ip"] == nil {
		p.local = p.address.IsLoopback()
		return p
	}
	if !h.trusts(p.address) {
		return p
	}
	p.https = strings.EqualFold(lastItem(scheme), "https")
	if chain == nil {
		return p
	}
	// Each proxy appends the address that it saw. What stands before the first stranger is that stranger's own word.
	p.local = p.address.IsLoopback()
	for _, hop := range slices.Backward(strings.Split(strings.Join(chain, ","), ",")) {
		p.address = parseAddress(strings.TrimSpace(hop))
		p.local = p.local && p.address.IsLoopback()
		if !h.trusts(p.address) {
			break
		}
	}
	return p
}

// parseAddress takes an address with or without a port, and returns the zero Addr for anything else.
func parseAddress(text string) netip.Addr {
	withPort, err := netip.ParseAddrPort(text)
	address := withPort.Addr()
	if err != nil {
		address, _ = netip.ParseAddr(text)
	}
	return address.Unmap().WithZone("")
}

// lastItem returns what the nearest proxy added to a header.
func lastItem(values []string) string {
	if len(values) == 0 {
		return ""
	}
	last := values[len(values)-1]
	return strings.TrimSpace(last[strings.LastIndexByte(last, ',')+1:])
}
