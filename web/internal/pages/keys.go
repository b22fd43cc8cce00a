package pages

import (
	"cmp"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"torpor/internal/admin"
)

type keysView struct {
	Keys    []keyRow
	Buckets []admin.Bucket
	Master  admin.MasterKey
	// S3 is the endpoint, which needs no quoting within single quotes.
	S3 string
	// LocalOnly is true if no other machine reaches S3.
	LocalOnly    bool
	OwnAuthority bool
}

type keyRow struct {
	admin.Key
	// shares are those of the key's user.
	shares []string
}

func (p *pages) keys(r *http.Request) (any, error) {
	keys, keysErr := p.API.Keys(r.Context())
	buckets, bucketsErr := p.API.Buckets(r.Context())
	master, masterErr := p.API.MasterKey(r.Context())
	endpoint, endpointErr := p.API.Endpoint(r.Context())
	users, usersErr := p.API.Users(r.Context())
	v := keysView{Buckets: buckets, Master: master, OwnAuthority: endpoint.OwnAuthority}
	v.S3, v.LocalOnly = clientEndpoint(endpoint, r.Host)
	for _, key := range keys {
		row := keyRow{Key: key}
		if i := slices.IndexFunc(users, func(u admin.User) bool { return u.Name == key.User }); i >= 0 {
			row.shares = slices.Concat(users[i].Write, users[i].Read)
		}
		v.Keys = append(v.Keys, row)
	}
	return v, cmp.Or(keysErr, bucketsErr, masterErr, endpointErr, usersErr)
}

// plainHost leaves out all that a shell or a config file would read as more than a name.
var plainHost = regexp.MustCompile(`^[A-Za-z0-9._:-]+$`)

// clientEndpoint gives S3 the host by which the browser came, if S3 answers there too.
func clientEndpoint(endpoint admin.Endpoint, consoleHost string) (s3 string, localOnly bool) {
	u, err := url.Parse(endpoint.S3URL)
	if err != nil {
		return "", false
	}
	if host := (&url.URL{Host: consoleHost}).Hostname(); endpoint.AnyAddress && plainHost.MatchString(host) {
		u.Host = net.JoinHostPort(host, u.Port())
	}
	bound, _ := netip.ParseAddr(u.Hostname()) // A name is not loopback.
	return u.String(), !endpoint.AnyAddress && bound.IsLoopback()
}

// May says what the key may do.
func (k keyRow) May() string {
	return cmp.Or(map[string]string{
		admin.Full: "Read and write", admin.ReadOnly: "Read only", admin.NoDelete: "Write, never delete", admin.Monitor: "Monitoring", admin.Admin: "Admin",
	}[k.Scope], k.Scope)
}

// Where says where it may.
func (k keyRow) Where() string {
	switch {
	case k.Scope == admin.Monitor:
		return "The status and metrics"
	case k.Scope == admin.Admin:
		return "All buckets, and this console"
	case slices.Contains(k.Buckets, admin.AllBuckets):
		return "All buckets"
	case len(k.Buckets) > 0:
		return strings.Join(k.Buckets, ", ")
	case len(k.shares) > 0:
		return "The buckets of " + k.User + ", and that user's rights in " + strings.Join(k.shares, ", ")
	case k.User != k.Name:
		return "The buckets of " + k.User
	}
	return "Buckets that it creates"
}
