// Package journal makes writes durable on the hot disks, and keeps them until the cold disks have them.
//
// A body goes to the Segments in chunks, and a Tx commits it with a record in the Log. The Ledger
// knows what the cold disks still lack, and Checkpoints moves the log into the catalogue.
package journal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

const (
	// MinJournalSize is the smallest Config.JournalSize.
	MinJournalSize = 1 << 20
	maxDefaultSize = 64 << 30
)

// ErrClosed is the error of a request that comes after Stop.
var ErrClosed = fmt.Errorf("%w: the server is stopping", mirror.ErrUnavailable)

// Config describes a journal. See offload.Config.
type Config struct {
	Hot                   []disk.FS
	JournalSize           int64
	IndexInMemory, Serial bool
	// Forget is told of a blob that the cache must not keep. The ledger is locked meanwhile.
	Forget func(pool.BlobID)
	Logger *slog.Logger
}

// Cold is what the journal asks of the pool.
type Cold interface {
	Rows() int
	Missing([]pool.Piece) ([]pool.Piece, error)
	GatherKey(ctx context.Context, fingerprint string) (crypt.MasterKey, error)
}

// env is what the parts of a journal share. Only closed changes after the start.
type env struct {
	cfg    Config
	ID     disk.ID
	Mirror *mirror.Mirror
	Ledger *Ledger
	pool   Cold
	closed atomic.Bool
}

// Journal commits transactions. It is safe for concurrent use.
//
// Each part has one lock. The locks are taken in the order in which the parts are listed, and the Ledger's last.
type Journal struct {
	*env
	Copies      *Copies
	Key         *Key
	Checkpoints *Checkpoints
	Segments    *Segments
	Log         *Log
	commits     groupQueue[*request]
	// visible makes a commit's appearance and the death of its blobs one step
	// for Hold, so that a reader cannot find a blob and then lose it.
	visible sync.RWMutex
	Index   *Index
}

// Open locks the hot disks and replays the log. Start and Serve follow, once the pool is open.
func Open(cfg Config) (_ *Journal, err error) {
	e := &env{cfg: cfg}
	e.Ledger = &Ledger{
		env: e, blobs: map[pool.BlobID]*pendingBlob{}, holds: map[pool.BlobID]int{}, uncounted: map[*readerHold]bool{},
		segments: map[uint64]*segment{},
		lost:     map[pool.BlobID]pool.Owner{}, spared: map[pool.BlobID]bool{}, worthSqueezing: true, Attention: make(chan struct{}, 1),
	}
	j := &Journal{env: e, Log: &Log{env: e}, Segments: &Segments{env: e}}
	j.Checkpoints = &Checkpoints{env: e, log: j.Log}
	j.Index = &Index{env: e, log: j.Log, checkpoints: j.Checkpoints}
	j.Log.atCut = j.Index.flush
	j.Key = &Key{env: e, journal: j}
	j.Copies = &Copies{env: e, log: j.Log, segments: j.Segments, checkpoints: j.Checkpoints, index: j.Index, key: j.Key}
	if !cfg.Serial {
		j.Segments.open, j.commits.patient = new(disk.OpenFiles), true
	}
	j.Mirror, j.ID, err = mirror.Open(mirror.Config{Hot: cfg.Hot, LogEnd: findLogEnd, Lost: j.copyLost, Serial: cfg.Serial, Logger: cfg.Logger})
	if err != nil {
		return nil, err
	}
	if err := j.replay(); err != nil {
		j.Stop()
		return nil, errors.Join(err, j.Close())
	}
	return j, nil
}

// Start finds the master key, and makes the copies of the data segments equal.
func (j *Journal) Start(ctx context.Context, cold Cold) error {
	j.pool = cold
	if err := j.Key.findMasterKey(ctx); err != nil {
		return err
	}
	return j.Copies.levelSegments()
}

// Serve ends the start.
func (j *Journal) Serve() error {
	j.Mirror.Started()
	j.Ledger.urgent = j.Copies.Degraded()
	return j.findLosses()
}

// Stop ends all writing, and reports whether it was the first call.
func (j *Journal) Stop() bool {
	j.Log.mu.Lock()
	j.endDeferring()
	first := !j.closed.Swap(true)
	j.Log.mu.Unlock()
	if !first {
		return false
	}
	j.Segments.SealActive()
	return true
}

// Closed reports whether Stop has been called.
func (j *Journal) Closed() bool { return j.closed.Load() }

// Close releases the hot disks, after Stop.
func (j *Journal) Close() error {
	j.Log.mu.Lock()
	j.Log.close()
	j.Mirror.OutdateImages()
	j.Log.mu.Unlock()
	err := j.Index.closeIndex()
	j.Segments.open.Close()
	j.Mirror.Close()
	j.Ledger.locked(j.Ledger.wakeWriters)
	return err
}

// PoolLog is the journal as the pool sees it.
type PoolLog struct{ *Journal }

func (l PoolLog) Commit(changes []catalogue.Change) error {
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

func (l PoolLog) Checkpoint() (catalogue.Chain, []disk.FS, error) { return l.Checkpoints.checkpoint() }
func (l PoolLog) CatalogueSize() int64                            { return l.Ledger.CatalogueSize.Load() }
func (l PoolLog) Catalogue() (catalogue.Chain, []disk.FS) {
	return l.Checkpoints.Chain(), l.Mirror.Dirs()
}
func (l PoolLog) MasterKey() *crypt.MasterKey { return l.Key.MasterKey() }
