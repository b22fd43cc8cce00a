// Package web serves the console's port: its pages, links, the admin API, /metrics and
// /healthz. Only a POST, or a GET of an object's bytes, reaches a cold disk.
package web

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/monitor/audit"
	"torpor/internal/objects"
	"torpor/internal/ops"
	"torpor/web/internal/pages"
)

// Config is what a Console shows, and to whom.
type Config struct {
	Box     *ops.Box
	Objects *objects.Service
	// Endpoint is where S3 is served.
	Endpoint admin.Endpoint
	// WebDAV, if not empty, is the address that WebDAV got, where the config leaves its port open.
	WebDAV string
	// Peer tells a request's client, and whether that speaks HTTPS. If it is nil, no proxy is believed.
	Peer func(*http.Request) (client netip.Addr, https bool)
	// RootAccessKey names the key that the torpor command acts with.
	RootAccessKey string
	// Token opens the admin API to the torpor command.
	Token  string
	Logger *slog.Logger
}

// Console is the handler of the console's port.
type Console struct {
	cfg      Config
	keys     *account.Keys
	users    *account.Users
	box      *ops.Box
	routes   *http.ServeMux
	api      *router
	requests *requestMetrics
	sessions sessions
	logins   *audit.Limit
	failures *audit.Limit
	uploads  *audit.Limit
	byUsers  *audit.Limit
}

// New returns a console. It starts no goroutine.
func New(cfg Config) *Console {
	if cfg.Peer == nil {
		cfg.Peer = directPeer
	}
	c := &Console{cfg: cfg, box: cfg.Box, keys: cfg.Objects.Keys, users: cfg.Objects.Users, routes: http.NewServeMux(), requests: newRequestMetrics()}
	c.sessions.open = map[sessionID]session{}
	c.logins = audit.NewLimit("unlisted_logins", uploadBurst, uploadInterval)
	c.failures = audit.NewLimit("unlisted_failures", failureBurst, failureInterval)
	c.uploads = audit.NewLimit("unlisted_uploads", uploadBurst, uploadInterval)
	c.byUsers = audit.NewLimit("unlisted_changes", userBurst, userInterval)
	c.api = c.apiHandler()
	c.routes.Handle("/", pages.New(pages.Config{API: admin.Local(c.api), Visitor: c.visitor, Logger: cfg.Logger}))
	c.visitRoutes()
	c.routes.HandleFunc("GET /healthz", c.serveHealthz)
	c.routes.Handle("GET /metrics", c.guardMetrics(c.metricsHandler()))
	c.routes.Handle("POST "+admin.Prefix+"/login", sameSite(c.serveLogin))
	c.routes.Handle("POST "+admin.Prefix+"/logout", sameSite(c.serveLogout))
	c.routes.Handle("GET "+admin.Prefix+"/status", c.guard(serveState(func() admin.Status { return withoutNames(c.box.Status()) })))
	c.routes.Handle(admin.Prefix+"/", c.guard(nil))
	return c
}

// contentPolicy lets a page load nothing but the console's own files, and run no inline script or style.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; media-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Robots-Tag", "noindex, nofollow")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	c.routes.ServeHTTP(w, r)
}

func (c *Console) serveHealthz(w http.ResponseWriter, _ *http.Request) {
	health := c.box.Journal.Status().Health
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	if health == "failed" {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	fmt.Fprintln(w, health)
}
