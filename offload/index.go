package offload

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
	"torpor/pool"
)

// indexState is the index and where it lives. Its lock, or committing, is held
// to use the index, and both to replace it.
type indexState struct {
	sync.RWMutex
	*catalogue.Index
	// home is nil for an index in memory.
	home atomic.Pointer[hotDisk]
	// broken makes the next user build it anew.
	broken atomic.Bool
	// inMemory is why no hot disk has it, or nil.
	inMemory atomic.Pointer[error]
	// After a move out of memory has failed, the next waits until retry.
	moving   sync.Mutex
	retry    time.Time
	failures int
	// abandoning waits for indexes that were given up.
	abandoning sync.WaitGroup
}

// View calls read with a consistent state, all of which is durable.
func (j *Journal) View(read func(catalogue.Reader) error) error {
	return j.withIndex(func() error { return j.view(read) })
}

var errIndexBroken = fmt.Errorf("%w: the index keeps failing", ErrUnavailable)

// withIndex mends the index and calls use, again if the index broke in between.
// So the loss of the index's disk costs a request time, and nothing else.
func (j *Journal) withIndex(use func() error) (err error) {
	for range 2 + len(j.cfg.Hot) {
		if err = j.mendIndex(); err == nil {
			err = use()
		}
		if !errors.Is(err, errIndexBroken) {
			break
		}
	}
	return err
}

func (j *Journal) view(read func(catalogue.Reader) error) error {
	j.index.RLock()
	defer j.index.RUnlock()
	switch {
	case j.closed.Load():
		return errClosed
	case j.index.broken.Load() || j.indexFailed(j.index.Err()) != nil:
		return errIndexBroken
	}
	return j.indexFailed(j.index.View(read))
}

// indexFailed has the index rebuilt if err is its fault, and returns the error for the caller.
func (j *Journal) indexFailed(err error) error {
	if !errors.Is(err, catalogue.ErrIndex) {
		return err
	}
	j.cfg.Logger.Error("the index will be rebuilt", "reason", err)
	j.index.broken.Store(true)
	return fmt.Errorf("%w: %s", ErrUnavailable, err.Error())
}

func (j *Journal) indexDir(h *hotDisk) string {
	return filepath.Join(h.dir.Path(), catalogue.IndexDir)
}

// openIndex reuses an index that can be trusted and that the log can bring up to date.
func (j *Journal) openIndex() error {
	for _, h := range j.indexHomes() {
		index, err := catalogue.OpenIndex(j.indexDir(h))
		if err != nil {
			continue
		}
		if applied, ok := index.Applied(); ok && applied >= j.chain.Head().Cut && applied <= j.log.last && j.catchUp(index) == nil {
			j.index.Index = index
			j.index.home.Store(h)
			return nil
		}
		index.Abandon()
	}
	return j.buildIndex()
}

func (j *Journal) indexHomes() []*hotDisk {
	if j.cfg.IndexInMemory {
		return nil
	}
	return j.mirror.current()
}

// buildIndex makes the index from the catalogue and the log, on the first copy
// that will hold it. If none will, it is kept in memory, so that reads go on.
func (j *Journal) buildIndex() error {
	homes := j.indexHomes()
	for _, h := range homes {
		if h.verify() == nil { // Under a disk that has been unmounted, nothing is ours.
			_ = h.dir.RemoveAll(catalogue.IndexDir) // Only to free its space.
		}
	}
	why := fmt.Errorf("no hot disk has the %s free that it needs; it moves back by itself once one has", humanize.IBytes(uint64(indexReserve+j.indexNeeds())))
	for _, h := range homes {
		if h.verify() != nil || !j.hasIndexRoom(h, j.indexSize()) {
			continue
		}
		err := j.buildIndexIn(j.indexDir(h))
		if err == nil {
			j.index.home.Store(h)
			j.index.inMemory.Store(nil)
		}
		if !errors.Is(err, catalogue.ErrIndex) {
			return err
		}
		why = fmt.Errorf("%s does not take it: %w", h.dir.Path(), err)
		_ = h.dir.RemoveAll(catalogue.IndexDir)
	}
	j.index.home.Store(nil)
	if !j.cfg.IndexInMemory {
		j.cfg.Logger.Warn("the index is kept in memory", "reason", why)
		j.index.inMemory.Store(&why)
	}
	return j.buildIndexIn("")
}

func (j *Journal) buildIndexIn(dir string) error {
	index, err := catalogue.NewIndex(dir)
	if err == nil {
		contents := j.chain.Open(j.mirror.dirs())
		if err = index.Load(contents); err == nil {
			err = j.catchUp(index)
		}
		if contents.Close(); err == nil {
			j.index.Index = index
			return nil
		}
		index.Abandon()
	}
	return fmt.Errorf("%w: building the index: %w", ErrUnavailable, err)
}

// catchUp applies the records that an index lacks, many at a time.
func (j *Journal) catchUp(index *catalogue.Index) error {
	applied, _ := index.Applied()
	batch := catalogue.NewOverlay(nil)
	const batchLength = 16 << 10
	err := j.eachChange(j.logSpans(), applied, func(r record, changes []catalogue.Change) error {
		for _, c := range changes {
			batch.Add(c)
		}
		if batch.Len() < batchLength && r.sequence < j.log.last {
			return nil
		}
		changes, batch = batch.Changes(), catalogue.NewOverlay(nil)
		return index.Apply(r.sequence, changes)
	})
	if err != nil {
		return err
	}
	index.Publish(j.log.last)
	return index.View(func(r catalogue.Reader) error {
		value, err := r.Get([]byte(storedKey))
		if value != nil {
			j.locked(func() { err = catalogue.Unmarshal(value, &j.stored) })
		}
		return err
	})
}

// mendIndex replaces an index that has failed, or whose disk has.
func (j *Journal) mendIndex() error {
	if !j.index.broken.Load() {
		return nil
	}
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	j.committing.Lock()
	defer j.committing.Unlock()
	j.index.Lock()
	defer j.index.Unlock()
	if !j.index.broken.Load() || j.closed.Load() {
		return nil
	}
	if old, home := j.index.Index, j.index.home.Load(); old != nil && home != nil && !slices.Contains(j.mirror.current(), home) {
		j.index.abandoning.Go(old.Abandon) // On a dead disk this takes long.
	} else if old != nil {
		old.Abandon()
	}
	j.index.Index = nil
	if err := j.buildIndex(); err != nil {
		return err
	}
	j.index.broken.Store(false)
	return nil
}

func (j *Journal) closeIndex() error {
	j.index.Lock()
	defer j.index.Unlock()
	defer j.index.abandoning.Wait()
	switch {
	case j.index.Index == nil:
	case j.index.broken.Load():
		j.index.Abandon()
	default:
		return j.index.Close()
	}
	return nil
}

// indexSize is above what a new index takes.
func (j *Journal) indexSize() int64 { return 2 * j.catalogueSize.Load() }

// indexNeeds is the room for which the index leaves memory: enough more than it takes that it does not come straight back.
func (j *Journal) indexNeeds() int64 { return j.indexSize() + indexReserve/2 }

// hasIndexRoom reports whether a hot disk can take so much more of the index.
func (j *Journal) hasIndexRoom(h *hotDisk, size int64) bool {
	space, err := h.dir.Space()
	return err != nil || space.Free >= indexReserve+size
}

// checkIndexRoom has the index moved off a disk that is nearly full.
func (j *Journal) checkIndexRoom() {
	if home := j.index.home.Load(); home != nil && !j.hasIndexRoom(home, 0) {
		j.cfg.Logger.Error("a hot disk is nearly full, so the index leaves it", "disk", home.dir.Path())
		j.index.broken.Store(true)
	}
}

// tendIndex moves the index without waiting for a request: off a disk that is full or out of service, and out of memory.
func (j *Journal) tendIndex() {
	x := &j.index
	x.moving.Lock()
	defer x.moving.Unlock()
	if j.cfg.IndexInMemory || time.Now().Before(x.retry) {
		return
	}
	j.checkIndexRoom()
	copies, home := j.mirror.current(), x.home.Load()
	fits := func(h *hotDisk) bool { return j.hasIndexRoom(h, j.indexNeeds()) && h.verify() == nil }
	returning := home == nil && slices.ContainsFunc(copies, fits)
	if returning || home != nil && !slices.Contains(copies, home) {
		x.broken.Store(true)
	}
	if err := j.mendIndex(); returning && (err != nil || x.home.Load() == nil) {
		// Requests wait for each attempt.
		x.retry, x.failures = time.Now().Add(time.Minute<<min(x.failures, 6)), x.failures+1
	} else if returning {
		x.failures = 0
		j.cfg.Logger.Info("the index is on a hot disk again")
	}
}

func (x *indexState) describe(s *Status) {
	if why := x.inMemory.Load(); why != nil {
		s.warn(pool.HealthOK, "the index is in memory, where it grows with every object: %v", *why)
	}
}
