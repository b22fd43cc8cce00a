// Package offload takes every write into a mirrored journal on the hot disks,
// and reclaims it to the pool in batches, so that the cold disks can sleep.
//
// It starts and stops the engine's parts, and runs the jobs that join them: reclaim takes a
// cut, writes its blobs to the pool, hands the segments over to the cache, and truncates the log.
package offload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/journal"
	"torpor/offload/internal/mirror"
	"torpor/offload/internal/reader"
	"torpor/pool"
	"torpor/spindown"
)

const (
	// MinJournalSize is the smallest Config.JournalSize.
	MinJournalSize = journal.MinJournalSize
	// AutoCacheSize, as Config.CacheSize, sizes the cache from the hot disks.
	AutoCacheSize = reader.AutoCacheSize
	defaultMaxAge = 24 * time.Hour
)

// These types, errors and functions are the parts' own, and are documented there.
type (
	Tx          = journal.Tx
	Blob        = journal.Blob
	Account     = journal.Account
	ScrubReport = journal.ScrubReport
	Request     = reader.Request
	Namespace   = reader.Namespace
	Whereabouts = reader.Whereabouts
	CacheStatus = reader.CacheStatus
	CacheAdvice = reader.CacheAdvice
)

var (
	ErrUnavailable = mirror.ErrUnavailable
	ErrNoPool      = mirror.ErrNoPool
	ErrCacheFull   = reader.ErrCacheFull
)

func EpochOf(dir disk.FS) uint64                                     { return mirror.EpochOf(dir) }
func AbsentCopies(hot []disk.FS) int                                 { return mirror.AbsentCopies(hot) }
func Glance(ctx context.Context) context.Context                     { return reader.Glance(ctx) }
func Aside(ctx context.Context, why spindown.Reason) context.Context { return reader.Aside(ctx, why) }

// Config describes a pool and its journal.
type Config struct {
	Hot   []disk.FS
	Gears []pool.GearPaths
	// Gate knows every path in Gears.
	Gate *spindown.Gate
	// OpenDisk, if not nil, lets a rebuild go on copying from a replaced disk after a restart.
	OpenDisk func(path string) disk.FS
	// JournalSize bounds the data that waits for reclaim. With 0 it is sized from the disks.
	JournalSize int64
	// CacheSize bounds the popular data on the hot disks, all together. With 0 there is no cache.
	CacheSize int64
	// TargetHitRate, from 0 to 1, is the share of reads that a cache of AutoCacheSize grows to serve.
	TargetHitRate float64
	// Namespace, if not nil, enables pins, and reading ahead by name.
	Namespace Namespace
	// MaxAge bounds how long a write waits for reclaim. With 0 it is a day.
	MaxAge time.Duration
	// ScrubPeriod is how often everything is verified. With 0 it is 30 days.
	ScrubPeriod time.Duration
	// Lost, if not nil, is told what a scrub in the background finds beyond repair.
	Lost func(*Journal, []pool.Piece)
	// Scrubbed, if not nil, is told of each scrub in the background that finds damage or fails.
	Scrubbed func(*Journal, ScrubReport, error)
	// Concentrate moves popular data that the cache does not keep to the first data disks.
	Concentrate bool
	// IndexInMemory is for fake disks, which Badger cannot use.
	IndexInMemory bool
	// Serial does all I/O on the caller's goroutine, reclaim included, so that a
	// simulation can be replayed. Run is then not needed.
	Serial bool
	Logger *slog.Logger
}

// parts is what the engine's jobs work on. It does not change after the start.
type parts struct {
	cfg     Config
	journal *journal.Journal
	ledger  *journal.Ledger
	mirror  *mirror.Mirror
	pool    *pool.Pool
	reader  *reader.Reader
}

// Journal is the engine: a pool with its journal, catalogue and cache. It is safe for concurrent use.
//
// Its jobs take their locks in the order in which they are listed, and before those of the journal.
type Journal struct {
	*parts
	*reader.Reader
	*journal.Key
	scrubber  *scrubber
	compactor *compactor
	reclaimer *reclaimer
	writer    *writer
	pacer     pacer
	freed     atomic.Pointer[func(pool.BlobID)]
}

// Open locks the hot disks and replays the journal. It wakes no cold disk.
func Open(ctx context.Context, cfg Config) (*Journal, error) {
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	cfg.MaxAge, cfg.ScrubPeriod = cmp.Or(cfg.MaxAge, defaultMaxAge), cmp.Or(cfg.ScrubPeriod, defaultScrubPeriod)
	if cfg.JournalSize != 0 && cfg.JournalSize < MinJournalSize {
		return nil, fmt.Errorf("the journal must have at least %d bytes", MinJournalSize)
	}
	if cfg.CacheSize < AutoCacheSize {
		return nil, errors.New("the cache's size must not be negative")
	}
	j := &Journal{parts: &parts{cfg: cfg}}
	forget := func(id pool.BlobID) {
		if j.reader != nil { // A replay comes before the cache.
			j.reader.Cache.Forget(id)
		}
		if watcher := j.freed.Load(); watcher != nil {
			(*watcher)(id)
		}
	}
	var err error
	j.journal, err = journal.Open(journal.Config{
		Hot: cfg.Hot, JournalSize: cfg.JournalSize, IndexInMemory: cfg.IndexInMemory, Serial: cfg.Serial, Forget: forget, Logger: cfg.Logger,
	})
	if err != nil {
		return nil, err
	}
	if err := errors.Join(ctx.Err(), j.start(ctx)); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	return j, nil
}

func (j *Journal) start(ctx context.Context) (err error) {
	cfg, turn := j.cfg, semaphore.NewWeighted
	j.ledger, j.mirror, j.Key = j.journal.Ledger, j.journal.Mirror, j.journal.Key
	j.reclaimer = &reclaimer{parts: j.parts, running: turn(1)}
	j.scrubber = &scrubber{parts: j.parts, reclaimer: j.reclaimer, running: turn(1)}
	j.compactor = &compactor{parts: j.parts, reclaimer: j.reclaimer, running: turn(1), squeezeWanted: make(chan struct{}, 1), tidyWanted: make(chan struct{}, 1)}
	j.writer = &writer{
		parts: j.parts, reclaimer: j.reclaimer, compactor: j.compactor,
		hot: turn(maxHotReads), receiving: turn(maxReceiving), unspooling: turn(maxUnspooling), writesBehind: turn(maxWritesBehind),
	}
	j.pool, err = pool.Open(pool.Config{
		ID: j.journal.ID, Gears: cfg.Gears, Gate: cfg.Gate, Log: journal.PoolLog{Journal: j.journal}, Head: j.journal.Checkpoints.Chain().Head(),
		Scratch: j.journal.Segments.Scratch, Pace: j.pace, OpenDisk: cfg.OpenDisk, Serial: cfg.Serial, Logger: cfg.Logger,
	})
	if err == nil {
		err = j.journal.Start(ctx, j.pool)
	}
	if err != nil {
		return err
	}
	j.reader = reader.New(reader.Config{
		Gate: cfg.Gate, Namespace: cfg.Namespace, CacheSize: cfg.CacheSize, TargetHitRate: cfg.TargetHitRate,
		HotTurns: j.writer.hot, Serial: cfg.Serial, Logger: cfg.Logger,
	}, j.journal, j.pool)
	j.Reader = j.reader
	if err := j.journal.Serve(); err != nil {
		return err
	}
	if err := j.MarkPins(); err != nil {
		cfg.Logger.Warn("the pins could not be read", "reason", err)
	}
	return nil
}

// Close ends all writing and releases the hot disks. Run must have returned.
func (j *Journal) Close() error {
	if !j.journal.Stop() {
		return nil
	}
	if j.reader != nil {
		j.reader.Cache.Close()
	}
	return j.journal.Close()
}

// Update commits a transaction. See journal.Journal.Update.
func (j *Journal) Update(change func(*Tx) error) error { return j.journal.Update(change) }

// CommitDeferred makes the deferred transactions durable. It costs nothing if there are none.
func (j *Journal) CommitDeferred() error { return j.journal.CommitDeferred() }

// View calls read with a consistent state, all of which is durable after CommitDeferred.
func (j *Journal) View(read func(catalogue.Reader) error) error { return j.journal.View(read) }

// Hold is View, and also keeps the blobs that read returns readable until release is called.
func (j *Journal) Hold(read func(catalogue.Reader) ([]pool.BlobID, error)) (release func(), err error) {
	j.pacer.noteRequest()
	return j.journal.Hold(read)
}

// HoldAside is Hold for Torpor's own work, to which reclaim does not give way.
func (j *Journal) HoldAside(read func(catalogue.Reader) ([]pool.BlobID, error)) (release func(), err error) {
	return j.journal.Hold(read)
}

// WatchFreed has watcher told of each blob that loses its last reference. It runs within a commit, so it must be quick and must not call the Journal.
func (j *Journal) WatchFreed(watcher func(pool.BlobID)) { j.freed.Store(&watcher) }

// CatalogueTime is when the hot disks' newest catalogue file was written.
func (j *Journal) CatalogueTime() time.Time {
	return time.Unix(0, j.journal.Checkpoints.Chain().Head().Time)
}

// Secrets says how the cold disks keep the master key. It touches no disk.
func (j *Journal) Secrets() pool.Secrets { return j.pool.Secrets() }

// CheckPins returns ErrCacheFull unless all the pieces that list visits could be pinned together.
func (j *Journal) CheckPins(list func(catalogue.Reader, func(pool.Piece)) error) error {
	return j.reader.Pins.Check(list)
}

// MarkPins brings the cache's idea of what is pinned up to date. It wakes no disk.
func (j *Journal) MarkPins() error {
	_, _, err := j.reader.Pins.Mark()
	return err
}

// FillPins returns once all that is pinned is on the hot disks.
func (j *Journal) FillPins(ctx context.Context) error {
	// A reclaim that began before the pin was made would not keep its chunks.
	if err := j.reclaimer.running.Acquire(ctx, 1); err != nil {
		return err
	}
	j.reclaimer.running.Release(1)
	_, _, err := j.reader.Pins.Fill(ctx, spindown.Reason{Cause: spindown.CauseManual, Detail: "pin"})
	return err
}
