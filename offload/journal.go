// Package offload takes every write into a mirrored journal on the hot disks,
// and reclaims it to the pool in batches, so that the cold disks can sleep.
//
// A body goes to a data segment in chunks, and a Tx commits it with a record in
// the log; the mirror writes both on every copy. The ledger knows what the cold
// disks still lack. Reclaim takes a cut, writes its blobs to the pool, hands the
// segments over to the cache, and truncates the log.
package offload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/pool"
	"torpor/spindown"
)

// MinJournalSize is the smallest Config.JournalSize.
const MinJournalSize = 1 << 20

// AutoCacheSize, as Config.CacheSize, sizes the cache from the hot disks.
const AutoCacheSize = -1

const (
	defaultMaxAge  = 24 * time.Hour
	maxDefaultSize = 64 << 30
)

var (
	// ErrUnavailable means that the journal cannot serve a request for now.
	ErrUnavailable = fault.Unavailable.Errorf("the journal is unavailable")
	// ErrNoPool means that no hot disk has a label.
	ErrNoPool = errors.New("no hot disk belongs to a pool")
	// ErrCacheFull means that the cache cannot hold what is to be pinned.
	ErrCacheFull = errors.New("the cache is too small")

	errClosed = fmt.Errorf("%w: the server is stopping", ErrUnavailable)
)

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

// Journal is a pool with its journal, catalogue and index. It is safe for concurrent use.
//
// Its locks are taken in the order in which they are listed.
type Journal struct {
	cfg    Config
	id     disk.ID
	mirror *mirror
	pool   *pool.Pool
	cache  cacheState
	master masterKeyState
	pacer  pacer
	// open has the data segments that are being read. It is nil in a simulation, which a timer would upset.
	open *disk.OpenFiles

	turns *turns

	// Each of these is held for a whole job.
	scrubbing, compacting, reclaiming *semaphore.Weighted
	// admitting is held while a hot disk is taken in.
	admitting sync.Mutex
	// checkpointing keeps the catalogue's files and the log's segments in place.
	checkpointing sync.Mutex
	// appending guards the data segment that takes new chunks.
	appending   sync.Mutex
	active      *segment
	smallChunks groupQueue[*newChunk]
	// committing guards the log.
	committing sync.Mutex
	log        logWriter
	commits    groupQueue[*request]
	// visible makes a commit's appearance and the death of its blobs one step
	// for Hold, so that a reader cannot find a blob and then lose it.
	visible sync.RWMutex
	index   indexState

	// mu guards the rest, and is never held across I/O.
	mu sync.Mutex
	ledger
	chain catalogue.Chain
	// safeCut is the last record at which every live blob was on the cold disks.
	safeCut uint64
	reclaimState
	squeezeState
	scrubRequests int

	catalogueSize atomic.Int64
	// staging is the space promised to the scratch files that are open.
	staging atomic.Int64
	closed  atomic.Bool
	// attention wakes the reclaim loop.
	attention chan struct{}
	// These ask for a compaction: of a full pool, and of disks that are up.
	squeezeWanted, tidyWanted chan struct{}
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
	j := &Journal{
		cfg: cfg, ledger: newLedger(), turns: newTurns(),
		scrubbing: semaphore.NewWeighted(1), compacting: semaphore.NewWeighted(1), reclaiming: semaphore.NewWeighted(1),
		attention: make(chan struct{}, 1), squeezeWanted: make(chan struct{}, 1), tidyWanted: make(chan struct{}, 1),
	}
	if !cfg.Serial {
		j.open, j.commits.patient = new(disk.OpenFiles), true
	}
	var err error
	if j.mirror, j.id, err = openMirror(cfg, j.copyLost); err != nil {
		return nil, err
	}
	if err := errors.Join(ctx.Err(), j.start(ctx)); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	return j, nil
}

func (j *Journal) start(ctx context.Context) error {
	chain, err := catalogue.Newest(j.mirror.dirs())
	if err != nil {
		return fmt.Errorf("the hot disks' catalogue is unusable: %w; copy the file from a cold disk that has it, or run \"torpor recover\" with empty hot disks", err)
	}
	j.chain, j.safeCut = chain, chain.Head().Cut
	if err := j.levelCatalogue(chain); err != nil {
		return err
	}
	if err := j.replay(); err != nil {
		return err
	}
	j.pool, err = pool.Open(pool.Config{
		ID: j.id, Gears: j.cfg.Gears, Gate: j.cfg.Gate, Log: poolLog{j}, Head: chain.Head(),
		Scratch: j.scratch, Pace: j.pace, OpenDisk: j.cfg.OpenDisk, Serial: j.cfg.Serial, Logger: j.cfg.Logger,
	})
	if err != nil {
		return err
	}
	if err := j.findMasterKey(ctx); err != nil {
		return err
	}
	if err := j.levelSegments(); err != nil {
		return err
	}
	j.openCache()
	j.measureRoom()
	j.mirror.started()
	j.urgent = j.degraded()
	return j.findLosses()
}

// Close ends all writing and releases the hot disks. Run must have returned.
func (j *Journal) Close() error {
	if j.closed.Swap(true) {
		return nil
	}
	j.sealActive()
	j.closeCache()
	j.committing.Lock()
	j.log.close()
	j.mirror.outdateImages()
	j.committing.Unlock()
	err := j.closeIndex()
	j.open.Close()
	j.mirror.close()
	j.locked(j.wakeWriters)
	return err
}

// locked runs a short piece of code that reads or changes what mu guards.
func (j *Journal) locked(f func()) {
	j.mu.Lock()
	defer j.mu.Unlock()
	f()
}

// poolLog is the journal as the pool sees it.
type poolLog struct{ *Journal }

func (l poolLog) Commit(changes []catalogue.Change) error {
	if len(changes) == 0 {
		return nil
	}
	return l.Update(func(tx *Tx) error {
		for _, c := range changes {
			tx.add(c)
		}
		return nil
	})
}

func (l poolLog) Checkpoint() (catalogue.Chain, []disk.FS, error) { return l.checkpoint() }
func (l poolLog) CatalogueSize() int64                            { return l.catalogueSize.Load() }

func (l poolLog) Catalogue() (chain catalogue.Chain, dirs []disk.FS) {
	l.locked(func() { chain = l.chain })
	return chain, l.mirror.dirs()
}
