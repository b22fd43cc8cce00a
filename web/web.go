// Package web serves the console's port: the admin API, /metrics and /healthz.
// Only a POST reaches a cold disk.
package web

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"

	"torpor/internal/admin"
	"torpor/offload"
	"torpor/spindown"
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
	// Health may be nil.
	Health Health
	// PricePerKWh, in Currency, turns the energy saved into money.
	PricePerKWh float64
	Currency    string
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
	requests *requestMetrics
}

// New returns a console. It starts no goroutine.
func New(cfg Config) *Console {
	c := &Console{cfg: cfg, routes: http.NewServeMux(), requests: newRequestMetrics()}
	c.routes.HandleFunc("GET /{$}", serveIndex)
	c.routes.HandleFunc("GET /healthz", c.serveHealth)
	c.routes.Handle("GET /metrics", require(c.metricsHandler(), c.hasRootKey, c.hasMonitorKey))
	c.routes.Handle("GET "+admin.Prefix+"/status", require(http.HandlerFunc(c.serveStatus), c.isAdmin, c.hasMonitorKey))
	c.routes.Handle(admin.Prefix+"/", require(c.apiHandler(), c.isAdmin))
	return c
}

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	c.routes.ServeHTTP(w, r)
}

func serveIndex(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	fmt.Fprintln(w, "This is Torpor's console port, with /healthz, /metrics and the admin API under /api/v1. S3 has a port of its own.")
}

func (c *Console) serveHealth(w http.ResponseWriter, _ *http.Request) {
	health := c.cfg.Journal.Status().Health
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	if health == "failed" {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	fmt.Fprintln(w, health)
}
