package reader

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/offload/internal/journal"
	"torpor/pool"
	"torpor/spindown"
)

const (
	pinInterval = time.Minute
	// pinRetryInterval keeps a pin that cannot be filled from keeping a disk up.
	pinRetryInterval = 6 * time.Hour
)

// ErrCacheFull means that the cache cannot hold what is to be pinned.
var ErrCacheFull = errors.New("the cache is too small")

// Pins keeps the pinned objects in the cache. Its lock is held while they are worked out.
type Pins struct {
	*env
	cache   *Cache
	marking sync.Mutex
	failure atomic.Pointer[error]
}

// Err is why the last Fill left something out, or nil.
func (ps *Pins) Err() error { return *cmp.Or(ps.failure.Load(), new(error)) }

// Check returns ErrCacheFull unless all the pieces that list visits could be pinned together.
func (ps *Pins) Check(list func(r catalogue.Reader, visit func(pool.Piece)) error) error {
	if ps.store == nil || ps.cfg.Namespace == nil {
		return fmt.Errorf("%w: it is off; set cache_size under [hot]", ErrCacheFull)
	}
	chunks, all, err := ps.listChunks(list)
	if err != nil {
		return err
	}
	if !all {
		return fmt.Errorf("%w: at most %d objects or parts can be pinned, counting each 16 MiB of a larger one; pin a longer prefix", ErrCacheFull, len(chunks))
	}
	need, entries := ps.store.Needs(chunks)
	if size := ps.cache.Status().Size; need > size {
		return fmt.Errorf("%w: the pins would take %s of its %s; unpin something, or raise cache_size under [hot] and leave the hot disks room for it",
			ErrCacheFull, humanize.IBytes(uint64(need)), humanize.IBytes(uint64(size)))
	}
	if limit := ps.store.MaxEntries(); entries > limit {
		return fmt.Errorf("%w: the pins would take %d of its %d entries; pin a longer prefix", ErrCacheFull, entries, limit)
	}
	return nil
}

func (ps *Pins) listChunks(list func(catalogue.Reader, func(pool.Piece)) error) (chunks cache.Set, all bool, err error) {
	err = ps.journal.View(func(r catalogue.Reader) error {
		chunks, all = cache.Set{}, true
		var failure error
		err := list(r, func(p pool.Piece) {
			size, err := journal.LiveSize(r, p.Blob)
			failure = cmp.Or(failure, err)
			all = all && chunks.Add(p, size)
		})
		return cmp.Or(err, failure)
	})
	return chunks, all, err
}

// Mark tells the cache what is pinned, and returns that, and what of it the cache lacks.
func (ps *Pins) Mark() (pins, missing cache.Set, err error) {
	if ps.cfg.Namespace == nil || ps.store == nil {
		return nil, nil, nil
	}
	ps.marking.Lock()
	defer ps.marking.Unlock()
	if pins, _, err = ps.listChunks(ps.cfg.Namespace.Pinned); err != nil {
		return nil, nil, err
	}
	return pins, ps.store.Pin(pins), nil
}

// Fill fetches the missing chunks, a disk at a time. In the background it
// leaves those whose disk it may not wake, and reports whether there were none.
// read is whether it went to a cold disk.
func (ps *Pins) Fill(ctx context.Context, why spindown.Reason) (done, read bool, err error) {
	_, missing, err := ps.Mark()
	if err != nil {
		return false, false, err
	}
	done = true
	for _, window := range ps.byDisk(missing) {
		for c := range missing.Chunks(window) {
			if ctx.Err() != nil {
				return false, read, ctx.Err()
			}
			if at, _ := ps.ledger.Stretch(c.Blob, c.Start(), 1); at.Pending() {
				continue // Reclaim keeps it.
			}
			if why.Priority == spindown.Background && !ps.mayWakeFor(c) {
				done = false
				break
			}
			err = cmp.Or(err, ps.fetchPinned(c, func(p []byte) error {
				read = true
				return ps.pool.Read(ctx, c.Blob, p, c.Start(), why)
			}))
		}
	}
	ps.failure.Store(new(err))
	return done && err == nil, read, err
}

// byDisk orders the windows of a set by disk, and then as they lie in their blobs.
func (ps *Pins) byDisk(chunks cache.Set) (windows []cache.Key) {
	on := map[string][]cache.Key{}
	for k := range chunks {
		home, _ := ps.pool.Home(k.Blob, cache.Chunk{Key: k}.Start())
		on[home] = append(on[home], k)
	}
	for _, home := range slices.Sorted(maps.Keys(on)) {
		slices.SortFunc(on[home], func(a, b cache.Key) int {
			return cmp.Or(slices.Compare(a.Blob[:], b.Blob[:]), cmp.Compare(a.Block, b.Block))
		})
		windows = append(windows, on[home]...)
	}
	return windows
}

// mayWakeFor is false for a disk that is away, which all the others would have to stand in for.
func (ps *Pins) mayWakeFor(c cache.Chunk) bool {
	home, _ := ps.pool.Home(c.Blob, c.Start())
	return home != "" && (ps.cfg.Gate.Spinning(home) || ps.cfg.Gate.MayChoose(home))
}

func (ps *Pins) fetchPinned(c cache.Chunk, read func(p []byte) error) error {
	err := ps.cache.offer(c, 0, cache.Pinned, read)
	if err == nil {
		return nil
	}
	if size, failure := ps.journal.BlobSize(c.Blob); size == 0 && failure == nil {
		return nil // It was deleted meanwhile.
	}
	if errors.Is(err, cache.ErrRefused) {
		return fmt.Errorf("%w for all that is pinned; unpin something, or raise cache_size under [hot]", ErrCacheFull)
	}
	return err
}

// keepPinsFilled follows copies, deletes and the loss of a hot disk.
func (ps *Pins) keepPinsFilled(ctx context.Context) {
	type state struct {
		record       uint64
		size, pinned int64
	}
	var filled state
	var failed time.Time
	for clock.Sleep(ctx, pinInterval) {
		s := ps.cache.Status()
		now := state{ps.journal.Log.Last(), s.Size, s.Pinned}
		if now == filled || time.Since(failed) < pinRetryInterval {
			continue
		}
		done, read, err := ps.Fill(ctx, spindown.Reason{Cause: spindown.CauseSchedule, Detail: "refilling a pin", Priority: spindown.Background})
		switch {
		case done:
			filled = now
		case err != nil && ctx.Err() == nil && (read || !errors.Is(err, ErrCacheFull)):
			failed = time.Now()
			ps.cfg.Logger.Warn("pinned data could not be cached, and will be tried again", "in", pinRetryInterval, "reason", err)
		}
	}
}

// Handover offers the cache what a reclaim moves, and is nil if the cache is off. Chunks stay
// where they are if the journal is done with their file, and are otherwise copied.
func (ps *Pins) Handover() *journal.Handover {
	if ps.store == nil {
		return nil
	}
	pins, _, _ := ps.Mark() // What is missed here is fetched again later.
	return &journal.Handover{Tidy: ps.store.Tidy, Keep: func(file string, finished bool, fresh []cache.Fresh) {
		for i, f := range fresh {
			if pins.Has(f.Key) {
				fresh[i].From = cache.Pinned
			}
		}
		if finished && len(fresh) > 0 {
			fresh = ps.store.Keep(file, ps.mirror.Dirs(), fresh)
		}
		for _, f := range fresh {
			c, _ := ps.ledger.Stretch(f.Blob, f.Start(), 1)
			_ = ps.cache.offer(f.Chunk, f.BlobSize, f.From, func(p []byte) error { return ps.journal.Segments.Read(c, p, f.Start()) })
		}
	}}
}
