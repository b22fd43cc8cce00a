// Package ops is what an admin does to the box, and learns of it: disks, jobs,
// settings and status. It knows no protocol. A Box is a pool that is open for a
// server, and the package's functions work on one that has no server.
package ops

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"

	"torpor/internal/clock"
	"torpor/internal/config"
	"torpor/internal/fault"
	"torpor/internal/monitor/alert"
	"torpor/internal/monitor/audit"
	"torpor/internal/monitor/history"
	"torpor/internal/ops/hotfiles"
	"torpor/internal/ops/masterkey"
	"torpor/internal/replication"
	"torpor/internal/store"
	"torpor/internal/thumbnail"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// Journal is what a Box asks of an *offload.Journal.
type Journal interface {
	Status() offload.Status
	Flush(ctx context.Context) error
	CheckWoken(ctx context.Context, paths ...string)
}

// Gate is what a Box asks of a *spindown.Gate.
type Gate interface {
	Status() []spindown.DiskPower
	Wakes() []spindown.Wake
	WakeCounts() map[spindown.Cause]int64
	Energy() spindown.Energy
	Sleep(ctx context.Context, paths ...string) error
	Wake(ctx context.Context, paths ...string) error
}

// A Box is an open pool, with the services that an admin uses.
type Box struct {
	// Config is as it was at the start.
	Config  *config.Config
	Journal Journal
	Gate    Gate
	Store   *store.Store
	Hot     *hotfiles.Set

	Alerts      *alert.Watcher
	Audit       *audit.Log
	Cap         *Cap
	Drives      *DriveHealth
	History     *history.Recorder
	Imports     *Imports
	MasterKey   *masterkey.Keeper
	Pins        Pins
	Replication *replication.Replicator
	Settings    *Settings
	Thumbnails  *thumbnail.Maker
	Upkeep      *Upkeep
	Outages     *Outages

	// Warners add to the status's warnings. Tasks each return when their context ends, and
	// are to be stopped from the last to the first. Neither may change once a task has started.
	Warners []func() []string
	Tasks   []func(context.Context)
}

// Open touches no cold disk. The caller runs the box's Tasks, and stops them before Close.
func Open(ctx context.Context, cfg *config.Config, log *slog.Logger) (*Box, error) {
	if err := checkOwnFiles(cfg); err != nil {
		return nil, err
	}
	hot := newHotFiles(cfg, log)
	drives := newDriveHealth(cfg.Power.Driver, hot, log)
	journalConfig, err := assemble(cfg, hot.WakeStore(), drives.Examine, log)
	if err != nil {
		return nil, err
	}
	gate, outcomes := journalConfig.Gate, &outcomes{}
	journalConfig.Scrubbed = outcomes.scrubbed
	b := &Box{Config: cfg, Gate: gate, Hot: hot, Drives: drives, Cap: startCap(cfg.Power, gate, log), Audit: audit.New(hot.InService, log), Outages: new(Outages)}
	journal, err := offload.Open(ctx, journalConfig)
	if err != nil {
		b.Cap.stop()
		if errors.Is(err, offload.ErrNoPool) {
			err = fmt.Errorf(`no hot disk in %s has a Torpor label: are they mounted? If they are lost, put empty ones in their place and run "%s". If this is a new pool, run "%s" first`,
				cfg.Path, CommandLine("recover", cfg), CommandLine("init", cfg))
		}
		return nil, err
	}
	hot.Follow(journal)
	b.Journal, b.Store = journal, store.New(journal)
	b.Store.Logger, b.Store.Clock = log, loadClock(clock.System(), hot, journal.CatalogueTime(), log)
	saveClock(b.Store.Clock, hot, log)
	b.MasterKey, b.Pins = masterkey.New(journal, b.Store, hot, log), Pins{b.Store}
	b.Upkeep = &Upkeep{outcomes: outcomes, cfg: cfg, journal: journal, gate: gate, hot: hot, jobs: newJobs(log), drives: drives, log: log}
	b.Upkeep.checklist = loadChecklist(hot, log)
	b.Imports = &Imports{jobs: b.Upkeep.jobs, record: b.Audit.Record}
	b.Settings = newSettings(b.Upkeep, b.Cap)
	b.Alerts, b.History = b.loadAlerts(log), b.loadHistory(log)
	disks := func() []pool.DiskStatus { return journal.Status().Disks }
	b.Thumbnails = thumbnail.New(thumbnail.Config{Store: b.Store, Gate: gate, Hot: hot.InService, Disks: disks, Logger: log})
	outcomes.tell = b.Alerts.Finished
	gate.Observe(b.History.Note)
	if b.Replication, err = replication.Start(b.Store, gate, log); err != nil {
		return nil, errors.Join(fmt.Errorf("reading the buckets' targets: %w", err), b.Close())
	}

	b.Warners = []func() []string{b.MasterKey.Warnings, b.Store.Clock.Warnings, b.Cap.Warnings}
	b.Tasks = []func(context.Context){
		keepClock(b.Store.Clock, hot, log), drives.keep(hot),
		func(ctx context.Context) { drives.watchHot(ctx, disks) },
		gate.Run, journal.Run, b.followCurve, hot.Run, b.MasterKey.Run, b.Store.Run, atStop(b.Replication.Stop),
		b.Thumbnails.Run, b.Alerts.Run, b.keepHistory(log), b.Upkeep.resumeRemovals, atStop(b.Upkeep.jobs.stop),
	}
	return b, nil
}

func atStop(stop func()) func(context.Context) {
	return func(ctx context.Context) {
		<-ctx.Done()
		stop()
	}
}

// Close releases the pool.
func (b *Box) Close() error {
	if b.Replication != nil { // Its task may never have started.
		b.Replication.Stop()
	}
	b.Audit.Close()
	defer b.Cap.stop()
	return b.Upkeep.journal.Close()
}

// Flush moves the journal's writes to the cold disks.
func (b *Box) Flush(ctx context.Context) error { return b.Journal.Flush(ctx) }

// Sleep stops the named cold disks, or all of them.
func (b *Box) Sleep(ctx context.Context, paths ...string) error {
	if err := b.cleanColdPaths(paths); err != nil {
		return err
	}
	return b.Gate.Sleep(ctx, paths...)
}

// Wake starts the named cold disks, or all of them, and checks them before a status calls them healthy.
func (b *Box) Wake(ctx context.Context, paths ...string) error {
	if err := b.cleanColdPaths(paths); err != nil {
		return err
	}
	err := b.Gate.Wake(ctx, paths...)
	if err == nil {
		b.Journal.CheckWoken(ctx, paths...)
	}
	return err
}

func (b *Box) cleanColdPaths(paths []string) error {
	cold := b.Gate.Status()
	for i := range paths {
		paths[i] = filepath.Clean(paths[i])
		if !slices.ContainsFunc(cold, func(d spindown.DiskPower) bool { return d.Path == paths[i] }) {
			return fault.Invalid.Errorf(`%q is not a cold disk of this pool: name a data or parity disk as "torpor status" lists it`, paths[i])
		}
	}
	return nil
}
