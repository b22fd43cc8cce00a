package web

import (
	"cmp"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"torpor/internal/admin"
	"torpor/web/internal/browse"
)

func (c *Console) linkRoutes(api *router) {
	users := api.forUsers()
	users.post("/objects/share", c.serveNewLink)
	users.get("/links", browseQuery(c, func(b *browse.Browser, query url.Values) ([]admin.Link, error) { return b.Links(query.Get("maker")) }))
	users.post("/links/revoke", c.serveRevocation)
}

func (c *Console) serveNewLink(w http.ResponseWriter, r *http.Request) {
	serveChange(c, `{"bucket": "photos", "key": "a.jpg", "seconds": 3600}`, func(request admin.LinkRequest) (admin.NewLink, error) {
		link, err := c.browse(r).AddLink(request)
		if err != nil {
			return admin.NewLink{}, err
		}
		auditLink(w, link)
		origin := c.origin(r)
		made := admin.NewLink{Link: link, Page: origin.String() + link.Path}
		if made.URL = made.Page + "/file"; request.Folder != nil {
			made.URL = made.Page + "/zip"
		}
		if host := origin.Hostname(); host == "localhost" || net.ParseIP(host).IsLoopback() {
			made.Warning = "This link works only on the server itself. To share with others, open this page by the server's name or address."
		}
		return made, nil
	})(w, r)
}

func (c *Console) serveRevocation(w http.ResponseWriter, r *http.Request) {
	serveChange(c, `{"id": "5d1c0a7be2f49a31"}`, func(request admin.LinkID) (admin.Link, error) {
		link, err := c.browse(r).RevokeLink(request)
		if err == nil {
			auditLink(w, link)
		}
		return link, err
	})(w, r)
}

// auditLink describes the link by what is stored, since the request may have its token.
func auditLink(w http.ResponseWriter, link admin.Link) {
	target := admin.AuditDetail{Name: "key", Value: describeScalar(link.Key)}
	if link.Key == "" || strings.HasSuffix(link.Key, "/") {
		target = admin.AuditDetail{Name: "folder", Value: cmp.Or(target.Value, "/")}
	}
	auditAs(w, []admin.AuditDetail{
		{Name: "bucket", Value: link.Bucket}, target, {Name: "link", Value: link.ID}, {Name: "maker", Value: link.Maker},
		{Name: "expires", Value: link.Expires.Format(time.RFC3339)},
	})
}

// origin is how the caller reached the console. A browser says so itself, whatever a proxy has made of the host. The
// other headers need no trusted proxy here, since the result goes to none but their sender.
func (c *Console) origin(r *http.Request) *url.URL {
	if u, err := url.Parse(r.Header.Get("Origin")); err == nil && u.Host != "" {
		return &url.URL{Scheme: u.Scheme, Host: u.Host}
	}
	origin, port := &url.URL{Scheme: "http", Host: r.Host}, "80"
	if _, https := c.cfg.Peer(r); https {
		origin.Scheme, port = "https", "443"
	}
	// nginx is often set up to pass Host on whole, and to report it without its port.
	host, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Host"), ",")
	if host != "" && httpguts.ValidHostHeader(host) && !strings.HasPrefix(r.Host, host+":") {
		origin.Host = host
	}
	if reported := r.Header.Get("X-Forwarded-Port"); reported != "" && reported != port && origin.Port() == "" {
		origin.Host = net.JoinHostPort(origin.Hostname(), reported)
	}
	return origin
}
