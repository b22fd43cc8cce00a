// Package server puts Torpor's layers together, and starts and stops them in
// order.
package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/clock"
	"torpor/internal/config"
	"torpor/internal/replication"
	"torpor/internal/server/certificate"
	"torpor/internal/server/masterkey"
	"torpor/internal/server/port"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
	"torpor/s3api"
)

// drainTime leaves room to close within the 90 s that systemd allows by default.
const drainTime = time.Minute

// Options are what a server takes from its process.
type Options struct {
	// Out is told how to connect, once both ports answer.
	Out        io.Writer
	Logger     *slog.Logger
	Getenv     func(name string) string
	Supervisor Supervisor
}

// Serve runs the server until ctx ends, and then drains and stops it. Neither
// its start nor its stop touches a cold disk.
func Serve(ctx context.Context, cfg *config.Config, opts Options) (err error) {
	log := opts.Logger
	for _, notice := range cfg.Notices {
		log.Warn(notice)
	}
	if opts.Supervisor.Notify == nil {
		if err := refuseRoot(cfg); err != nil {
			return err
		}
	}
	key, err := keyFromEnvironment(opts.Getenv)
	if err != nil {
		return err
	}
	if err := checkOwnFiles(cfg); err != nil {
		return err
	}
	if opts.Getenv("GOMEMLIMIT") == "" {
		defer start(limitMemory)()
	}

	hot := newHotFiles(cfg, log)
	drives := newDriveHealth(cfg.Power.Driver, hot, log)
	journalConfig, err := assemble(cfg, hot.WakeStore(), drives.Examine, log)
	if err != nil {
		return err
	}
	gate, outcomes := journalConfig.Gate, &outcomes{}
	journalConfig.Scrubbed = outcomes.scrubbed
	limit := &powerCap{power: cfg.Power, gate: gate, log: log}
	defer limit.follow()()
	journal, err := offload.Open(ctx, journalConfig)
	if err != nil {
		return explainOpen(cfg, err)
	}
	defer func() { err = errors.Join(err, journal.Close()) }()
	// Every request needs the locks that these two take, and no cold disk is waited for under them.
	defer start(func(ctx context.Context) {
		opts.Supervisor.reassure(ctx, func() string {
			gate.Status()
			return journal.Status().Health
		})
	})()

	s3Port, err := listen(cfg, "listen", cfg.Listen)
	if err != nil {
		return err
	}
	defer s3Port.Close()
	consolePort, err := listen(cfg, "console", cfg.Console)
	if err != nil {
		return err
	}
	defer consolePort.Close()

	hot.Follow(journal)
	certs, err := certificate.New(cfg, hot, log)
	if err != nil {
		return err
	}
	var authorityFile string
	if certs != nil {
		authorityFile = certs.AuthorityFile
		s3Port.TLS, consolePort.TLS = certs.Config(), certs.Config()
		defer start(certs.Run)()
	}
	var accessLog io.WriteCloser
	if cfg.S3.AccessLog != "" {
		if accessLog, err = openAccessLog(cfg.S3.AccessLog); err != nil {
			return err
		}
		defer accessLog.Close()
	}
	// A new key is shown only once, so it is made only when little can still fail.
	if !key.isSet() {
		if key, err = keyFromFile(cfg, hot.InService(), log); err != nil {
			return err
		}
		if slices.Contains(cfg.Hot.Disks, filepath.Dir(key.file)) {
			hot.Put(keyFile, key.content())
		}
	}

	objects := store.New(journal)
	objects.Logger, objects.Clock = log, loadClock(clock.System(), hot, journal.CatalogueTime(), log)
	saveClock(objects.Clock, hot, log)
	defer start(keepClock(objects.Clock, hot, log))()
	master := masterkey.New(journal, objects, hot, log)
	warnings := func() []string { return slices.Concat(master.Warnings(), certs.Warnings(), objects.Clock.Warnings()) }

	replicator, err := replication.Start(objects, gate, log)
	if err != nil {
		return fmt.Errorf("reading the buckets' targets: %w", err)
	}

	token := rand.Text()
	jobs := newJobs(log)
	p := &parts{
		cfg: cfg, log: log, hot: hot, gate: gate, limit: limit, journal: journal, store: objects, root: key, master: master, replicator: replicator, s3URL: s3Port.URL(),
		upkeep: &upkeep{outcomes: outcomes, cfg: cfg, journal: journal, gate: gate, hot: hot, jobs: jobs, drives: drives, log: log},
	}
	console, tasks := p.console(token, warnings)
	s3 := s3api.New(s3api.Config{
		Store: objects, AccessKey: key.access, SecretKey: key.secret, Logger: log, Observe: console.Observe,
		VerbPrefix: admin.VerbKey, VerbSecret: token,
		SignatureV2: cfg.S3.SignatureV2, Domains: cfg.S3.Domains, TrustedProxies: cfg.S3.TrustedProxies, AccessLog: accessLog,
	})
	p.s3 = s3

	// What is deferred from here on runs in the reverse order: S3 drains while
	// the console still answers, and reclaim outlives both, since a draining
	// upload may be waiting for room in the journal.
	defer start(drives.keep(hot))()
	defer start(func(ctx context.Context) {
		drives.watchHot(ctx, func() []pool.DiskStatus { return journal.Status().Disks })
	})()
	defer start(gate.Run)()
	defer start(journal.Run)()
	if cfg.Power.Schedule.Size {
		defer start(func(ctx context.Context) { followCurve(ctx, journal, gate) })()
	}
	defer start(hot.Run)()
	defer start(master.Run)()
	defer start(objects.Run)()
	defer replicator.Stop()
	for _, task := range tasks {
		defer start(task)()
	}
	defer jobs.stop()
	failed := make(chan error, 2)
	defer consolePort.Serve(console, 0, failed, log)()
	defer publishContact(hot, consolePort.Address(), token, certs)()
	if pending, ok := s3.(io.Closer); ok { // The access log's last lines.
		defer pending.Close()
	}
	defer s3Port.Serve(port.GatherWrites(s3), drainTime, failed, log)()

	status := journal.Status()
	status.Warnings = slices.Concat(status.Warnings, warnings())
	// A service's output is logged, and more users can read the log than the key's file.
	key.withheld = opts.Supervisor.Notify != nil
	greet(opts.Out, cfg, status, s3Port.URL(), consolePort.URL(), key, authorityFile)
	opts.Supervisor.ready(status.Health)
	defer opts.Supervisor.stopping()
	select {
	case <-ctx.Done():
		log.Info("stopping: requests in progress may finish first", "limit", drainTime)
		return nil
	case err := <-failed:
		return err
	}
}

// A task returns when its context ends.
type task func(context.Context)

// start runs task until stop is called, which waits for it to return.
func start(task task) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { task(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

func explainOpen(cfg *config.Config, err error) error {
	switch {
	case errors.Is(err, offload.ErrNoPool):
		return fmt.Errorf(`no hot disk in %s has a Torpor label: are they mounted? If they are lost, put empty ones in their place and run "%s". If this is a new pool, run "%s" first`,
			cfg.Path, CommandLine("recover", cfg), CommandLine("init", cfg))
	case errors.Is(err, context.Canceled):
		return nil
	}
	return err
}

func listen(cfg *config.Config, key, address string) (port.Port, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return port.Port{}, fmt.Errorf("%w: stop the program that has the port, or change %q in %s, or name another address with --%[2]s", err, key, cfg.Path)
	}
	return port.Port{Listener: listener}, nil
}
