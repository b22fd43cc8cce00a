package s3api

import (
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/gorilla/mux"
	"golang.org/x/net/http/httpguts"
)

// hosts knows the names under which the server is reached, and the proxies that stand before it.
type hosts struct {
	domains []string // longest first
	proxies []netip.Prefix
}

func newHosts(domains []string, proxies []netip.Prefix) hosts {
	h := hosts{domains: []string{"localhost"}, proxies: proxies}
	for _, domain := range domains {
		h.domains = append(h.domains, hostName(domain))
	}
	slices.SortFunc(h.domains, func(a, b string) int { return len(b) - len(a) })
	if proxies == nil {
		h.proxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}
	}
	return h
}

// hostName drops the port, and the differences that DNS ignores.
func hostName(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return strings.ToLower(strings.TrimSuffix(host, "."))
}

// bucketIn returns the bucket that a host names, or "" if the path must name it.
func (h hosts) bucketIn(host string) string {
	name := hostName(host)
	for _, domain := range h.domains {
		rest, ok := strings.CutSuffix(name, domain)
		if ok && (rest == "" || strings.HasSuffix(rest, ".")) {
			return strings.TrimSuffix(rest, ".")
		}
	}
	return ""
}

// locate finds the bucket and the key that a request names, in either style.
func (h hosts) locate(r *http.Request) (bucket, key string) {
	if bucket = h.bucketIn(r.Host); bucket != "" {
		return bucket, strings.TrimPrefix(r.URL.Path, "/")
	}
	return splitPath(r.URL.Path)
}

func (h hosts) namesObject(r *http.Request, _ *mux.RouteMatch) bool {
	_, key := h.locate(r)
	return key != ""
}

func (h hosts) namesBucket(r *http.Request, _ *mux.RouteMatch) bool {
	return len(r.URL.Path) > len("/") || h.bucketIn(r.Host) != ""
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

// admit notes who is calling and what the request names.
func (h hosts) admit(r *request) {
	p := h.peerOf(r.raw)
	r.client, r.https, r.secure = p.address, p.https, p.https || p.local
	r.bucket, r.key = h.locate(r.raw)
}
