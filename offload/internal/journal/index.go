package journal

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"torpor/internal/catalogue"
	"torpor/offload/internal/mirror"
)

// Index is the index and where it lives. Its lock, or the log's, is held to use the index, and both to replace it.
type Index struct {
	*env
	log         *Log
	checkpoints *Checkpoints

	mu sync.RWMutex
	db *catalogue.Index
	// home is nil for an index in memory.
	home atomic.Pointer[mirror.Disk]
	// broken makes the next user build it anew.
	broken atomic.Bool
	// InMemory is why no hot disk has it, or nil.
	InMemory atomic.Pointer[error]
	// After a move out of memory has failed, the next waits until retry.
	moving   sync.Mutex
	retry    time.Time
	failures int
	// abandoning waits for indexes that were given up.
	abandoning sync.WaitGroup
}

// View calls read with a consistent state, all of which is durable after CommitDeferred.
func (j *Journal) View(read func(catalogue.Reader) error) error {
	return j.Index.withIndex(func() error { return j.Index.view(read) })
}

var errIndexBroken = fmt.Errorf("%w: the index keeps failing", mirror.ErrUnavailable)

// withIndex mends the index and calls use, again if the index broke in between.
// So the loss of the index's disk costs a request time, and nothing else.
func (x *Index) withIndex(use func() error) (err error) {
	for range 2 + len(x.cfg.Hot) {
		if err = x.mendIndex(); err == nil {
			err = use()
		}
		if !errors.Is(err, errIndexBroken) {
			break
		}
	}
	return err
}

func (x *Index) view(read func(catalogue.Reader) error) error {
	x.mu.RLock()
	defer x.mu.RUnlock()
	switch {
	case x.closed.Load():
		return ErrClosed
	case x.broken.Load() || x.indexFailed(x.db.Err()) != nil:
		return errIndexBroken
	}
	return x.indexFailed(x.db.View(read))
}

// indexFailed has the index rebuilt if err is its fault, and returns the error for the caller.
func (x *Index) indexFailed(err error) error {
	if !errors.Is(err, catalogue.ErrIndex) {
		return err
	}
	x.cfg.Logger.Error("the index will be rebuilt", "reason", err)
	x.broken.Store(true)
	return fmt.Errorf("%w: %s", mirror.ErrUnavailable, err.Error())
}

func (x *Index) indexDir(h *mirror.Disk) string {
	return filepath.Join(h.Dir.Path(), catalogue.IndexDir)
}

// openIndex reuses an index that is whole and that the log can bring up to date.
func (x *Index) openIndex() error {
	// Every start begins a segment.
	spans := x.log.logSpans()
	continues := func(sequence uint64) bool {
		return slices.ContainsFunc(spans, func(s logSpan) bool { return s.first < sequence && sequence < s.end })
	}
	for _, h := range x.indexHomes() {
		index, err := catalogue.OpenIndex(x.indexDir(h))
		if err != nil {
			continue
		}
		if index.Follows(x.checkpoints.Chain().Head().Cut, x.log.last, continues) && x.catchUp(index) == nil {
			x.db = index
			x.home.Store(h)
			return nil
		}
		index.Abandon()
	}
	return x.buildIndex()
}

// flush keeps the index of use after a crash, when the log has lost the records up to a cut. The caller holds the log's lock.
func (x *Index) flush() {
	if !x.broken.Load() {
		_ = x.indexFailed(x.db.Flush()) // Its next user rebuilds it.
	}
}

func (x *Index) indexHomes() []*mirror.Disk {
	if x.cfg.IndexInMemory {
		return nil
	}
	return x.Mirror.Current()
}

// buildIndex makes the index from the catalogue and the log, on the first copy
// that will hold it. If none will, it is kept in memory, so that reads go on.
func (x *Index) buildIndex() error {
	homes := x.indexHomes()
	for _, h := range homes {
		if h.Verify() == nil { // Under a disk that has been unmounted, nothing is ours.
			_ = h.Dir.RemoveAll(catalogue.IndexDir) // Only to free its space.
		}
	}
	why := fmt.Errorf("no hot disk has the %s free that it needs; it moves back by itself once one has", humanize.IBytes(uint64(indexReserve+x.indexNeeds())))
	for _, h := range homes {
		if h.Verify() != nil || !hasIndexRoom(h, x.indexSize()) {
			continue
		}
		err := x.buildIndexIn(x.indexDir(h))
		if err == nil {
			x.home.Store(h)
			x.InMemory.Store(nil)
		}
		if !errors.Is(err, catalogue.ErrIndex) {
			return err
		}
		why = fmt.Errorf("%s does not take it: %w", h.Dir.Path(), err)
		_ = h.Dir.RemoveAll(catalogue.IndexDir)
	}
	x.home.Store(nil)
	if !x.cfg.IndexInMemory {
		x.cfg.Logger.Warn("the index is kept in memory", "reason", why)
		x.InMemory.Store(&why)
	}
	return x.buildIndexIn("")
}

func (x *Index) buildIndexIn(dir string) error {
	contents := x.checkpoints.Chain().Open(x.Mirror.Dirs())
	defer contents.Close()
	index, err := catalogue.BuildIndex(dir, contents)
	if err == nil {
		if err = x.catchUp(index); err == nil {
			x.db = index
			return nil
		}
		index.Abandon()
	}
	return fmt.Errorf("%w: building the index: %w", mirror.ErrUnavailable, err)
}

// catchUp applies the records that an index lacks, many at a time.
func (x *Index) catchUp(index *catalogue.Index) error {
	batch := catalogue.NewOverlay(nil)
	const batchLength = 16 << 10
	err := x.log.eachChange(x.log.logSpans(), index.Applied(), func(r record, changes []catalogue.Change) error {
		for _, c := range changes {
			batch.Add(c)
		}
		if batch.Len() < batchLength && r.sequence < x.log.last {
			return nil
		}
		changes, batch = batch.Changes(), catalogue.NewOverlay(nil)
		return index.Apply(r.sequence, changes)
	})
	if err != nil {
		return err
	}
	index.Publish(x.log.last)
	if changes := x.log.deferred.followedBy(nil); len(changes) > 0 {
		if err := index.Amend(changes); err != nil {
			return err
		}
		index.Publish(x.log.last)
	}
	return index.View(func(r catalogue.Reader) error {
		value, err := r.Get([]byte(storedKey))
		if value != nil && x.log.deferred.changes == nil { // Else the ledger knows, and the index is ahead of it.
			x.Ledger.locked(func() { err = catalogue.Unmarshal(value, &x.Ledger.stored) })
		}
		return err
	})
}

// mendIndex replaces an index that has failed, or whose disk has.
func (x *Index) mendIndex() error {
	if !x.broken.Load() {
		return nil
	}
	x.checkpoints.mu.Lock()
	defer x.checkpoints.mu.Unlock()
	x.log.mu.Lock()
	defer x.log.mu.Unlock()
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.broken.Load() || x.closed.Load() {
		return nil
	}
	if old, home := x.db, x.home.Load(); old != nil && home != nil && !slices.Contains(x.Mirror.Current(), home) {
		x.abandoning.Go(old.Abandon) // On a dead disk this takes long.
	} else if old != nil {
		old.Abandon()
	}
	x.db = nil
	if err := x.buildIndex(); err != nil {
		return err
	}
	x.broken.Store(false)
	return nil
}

func (x *Index) closeIndex() error {
	x.mu.Lock()
	defer x.mu.Unlock()
	defer x.abandoning.Wait()
	switch {
	case x.db == nil:
	case x.broken.Load():
		x.db.Abandon()
	default:
		return x.db.Close()
	}
	return nil
}

// indexSize is above what a new index takes.
func (x *Index) indexSize() int64 { return 2 * x.Ledger.CatalogueSize.Load() }

// indexNeeds is the room for which the index leaves memory: enough more than it takes that it does not come straight back.
func (x *Index) indexNeeds() int64 { return x.indexSize() + indexReserve/2 }

// hasIndexRoom reports whether a hot disk can take so much more of the index.
func hasIndexRoom(h *mirror.Disk, size int64) bool {
	space, err := h.Dir.Space()
	return err != nil || space.Free >= indexReserve+size
}

// checkIndexRoom has the index moved off a disk that is nearly full.
func (x *Index) checkIndexRoom() {
	if home := x.home.Load(); home != nil && !hasIndexRoom(home, 0) {
		x.cfg.Logger.Error("a hot disk is nearly full, so the index leaves it", "disk", home.Dir.Path())
		x.broken.Store(true)
	}
}

// tendIndex moves the index without waiting for a request: off a disk that is full or out of service, and out of memory.
func (x *Index) tendIndex() {
	x.moving.Lock()
	defer x.moving.Unlock()
	if x.cfg.IndexInMemory || time.Now().Before(x.retry) {
		return
	}
	x.checkIndexRoom()
	copies, home := x.Mirror.Current(), x.home.Load()
	fits := func(h *mirror.Disk) bool { return hasIndexRoom(h, x.indexNeeds()) && h.Verify() == nil }
	returning := home == nil && slices.ContainsFunc(copies, fits)
	if returning || home != nil && !slices.Contains(copies, home) {
		x.broken.Store(true)
	}
	if err := x.mendIndex(); returning && (err != nil || x.home.Load() == nil) {
		// Requests wait for each attempt.
		x.retry, x.failures = time.Now().Add(time.Minute<<min(x.failures, 6)), x.failures+1
	} else if returning {
		x.failures = 0
		x.cfg.Logger.Info("the index is on a hot disk again")
	}
}
