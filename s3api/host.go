package s3api

import (
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/gorilla/mux"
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
