// Package web serves the console's port: its pages, the admin API, /metrics and
// /healthz. Only a POST, or a GET of an object's bytes, reaches a cold disk.
package web

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"torpor/internal/admin"
	"torpor/offload"
	"torpor/spindown"
	"torpor/web/internal/pages"
)

// Journal is what the console needs of an *offload.Journal.
type Journal interface {
	Status() offload.Status
	Flush(ctx context.Context) error
}

// Gate is what the console needs of a *spindown.Gate.
type Gate interface {
	Status() []spindown.DiskPower
	Wakes() []spindown.Wake
	Energy() spindown.Energy
	Sleep(ctx context.Context, paths ...string) error
	Wake(ctx context.Context, paths ...string) error
}

// Config is what a Console shows, and to whom.
type Config struct {
	Journal   Journal
	Gate      Gate
	Upkeep    Upkeep
	Keys      Keys
	Quotas    Quotas
	Pins      Pins
	MasterKey MasterKey
	Cap       Cap
	Alerts    Alerts
	Audit     Audit
	Buckets   Buckets
	History   History
	Objects   Objects
	Settings  Settings
	// Endpoint is where S3 is served.
	Endpoint admin.Endpoint
	// Peer tells a request's client, and whether that speaks HTTPS. If it is nil, no proxy is believed.
	Peer func(*http.Request) (client netip.Addr, https bool)
	// PublicMetrics opens /metrics to anyone.
	PublicMetrics bool
	// WakeCounts, which may be nil, ScrubPeriod and JournalMaxAge are for the metrics.
	WakeCounts                 func() map[spindown.Cause]int64
	ScrubPeriod, JournalMaxAge time.Duration
	// Replication may be nil.
	Replication Replication
	// Health may be nil.
	Health Health
	// PricePerKWh, in Currency, turns the energy saved into money. Settings, if set, has the say.
	PricePerKWh float64
	Currency    string
	// Mounts, if not nil, adds to a status what the disks lie on.
	Mounts func(*admin.Status)
	// Warnings returns those that the journal does not know of.
	Warnings func() []string
	// AccessKey and SecretKey are the root key.
	AccessKey, SecretKey string
	// Token opens the admin API to the verbs.
	Token  string
	Logger *slog.Logger
}

// Console is the handler of the console's port.
type Console struct {
	cfg      Config
	routes   *http.ServeMux
	api      *router
	requests *requestMetrics
	sessions sessions
	throttle throttle
	failures *ration
	uploads  *ration
}

// New returns a console. It starts no goroutine.
func New(cfg Config) *Console {
	if cfg.Peer == nil {
		cfg.Peer = directPeer
	}
	if cfg.Audit == nil {
		cfg.Audit = noAudit{}
	}
	c := &Console{cfg: cfg, routes: http.NewServeMux(), requests: newRequestMetrics()}
	c.sessions.open, c.throttle.guessers = map[sessionID]session{}, map[netip.Prefix]*rate.Limiter{}
	c.failures = newRation("unlisted_failures", failureBurst, failureInterval)
	c.uploads = newRation("unlisted_uploads", uploadBurst, uploadInterval)
	c.api = c.apiHandler()
	c.routes.Handle("/", pages.New(pages.Config{API: admin.Local(c.api), Visitor: c.visitor, Logger: cfg.Logger}))
	c.routes.HandleFunc("GET /healthz", c.serveHealthz)
	c.routes.Handle("GET /metrics", c.guardMetrics(c.metricsHandler()))
	c.routes.Handle("POST "+admin.Prefix+"/login", sameSite(c.serveLogin))
	c.routes.Handle("POST "+admin.Prefix+"/logout", sameSite(c.serveLogout))
	c.routes.Handle("GET "+admin.Prefix+"/status", c.guard(c.serveMonitorStatus))
	c.routes.Handle(admin.Prefix+"/", c.guard(nil))
	return c
}

// API returns the admin API without its login, for the server's own use.
func (c *Console) API() http.Handler { return c.api }

// contentPolicy lets a page load nothing but the console's own files, and run no inline script or style.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; media-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	c.routes.ServeHTTP(w, r)
}

func (c *Console) serveHealthz(w http.ResponseWriter, _ *http.Request) {
	health := c.cfg.Journal.Status().Health
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	if health == "failed" {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	fmt.Fprintln(w, health)
}
