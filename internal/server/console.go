package server

import (
	"log/slog"
	"net/http"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/replication"
	"torpor/internal/server/hotfiles"
	"torpor/internal/server/keyring"
	"torpor/internal/server/masterkey"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/s3api"
	"torpor/spindown"
	"torpor/web"
)

// parts are the running layers, of which the console's services are made.
type parts struct {
	// cfg is the config as it was at the start.
	cfg        *config.Config
	log        *slog.Logger
	hot        *hotfiles.Set
	gate       *spindown.Gate
	limit      *powerCap
	journal    *offload.Journal
	store      *store.Store
	root       rootKey
	master     *masterkey.Keeper
	upkeep     *upkeep
	replicator *replication.Replicator
	s3URL      string
	// These two are set last. A service may use them once it runs or serves.
	s3  http.Handler
	api *admin.Client
}

// console returns the handler of the console's port, and the tasks that run beside it.
func (p *parts) console(token string, warnings func() []string) (*web.Console, []task) {
	alerts, audit, history := newAlerts(p), newAudit(p), newHistory(p)
	console := web.New(web.Config{
		Journal: p.journal, Gate: checkingGate{p.gate, p.journal}, Upkeep: p.upkeep, Health: p.upkeep.drives, Cap: p.limit, MasterKey: p.master,
		Keys: keyring.New(p.store, p.root.access, p.root.secret, p.log), Quotas: quotas{p.store}, Pins: pins{p.store}, Replication: p.replicator,
		Buckets: newBuckets(p), Objects: newObjects(p), Settings: newSettings(p),
		Alerts: alerts, Audit: audit, History: history, Warnings: warnings, Mounts: p.upkeep.sharing.describe,
		PublicMetrics: p.cfg.Metrics.Public, WakeCounts: p.gate.WakeCounts, ScrubPeriod: p.cfg.ScrubPeriod, JournalMaxAge: p.cfg.Hot.MaxAge,
		Endpoint: p.endpoint(), Peer: s3api.Peer(p.cfg.S3.TrustedProxies),
		AccessKey: p.root.access, SecretKey: p.root.secret, Token: token, Logger: p.log,
	})
	p.api = admin.Local(console.API())
	return console, []task{alerts.run, audit.run, history.run, p.upkeep.resumeRemovals}
}
