package reader

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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
	// maxPinnedChunks bounds the memory that working out the pins takes.
	maxPinnedChunks = 1 << 19
	pinInterval     = time.Minute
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
	if limit := min(maxPinnedChunks, ps.store.MaxChunks()); !all || limit > 0 && len(chunks) > limit {
		return fmt.Errorf("%w: at most %d blocks can be pinned; pin a longer prefix", ErrCacheFull, limit)
	}
	var need int64
	for _, c := range chunks {
		need += c.Footprint()
	}
	if size := ps.cache.Status().Size; need > size {
		return fmt.Errorf("%w: the pins would take %s of its %s; unpin something, or raise cache_size under [hot] and leave the hot disks room for it",
			ErrCacheFull, humanize.IBytes(uint64(need)), humanize.IBytes(uint64(size)))
	}
	return nil
}

func (ps *Pins) listChunks(list func(catalogue.Reader, func(pool.Piece)) error) (chunks map[cache.Key]cache.Chunk, all bool, err error) {
	err = ps.journal.View(func(r catalogue.Reader) error {
		chunks, all = map[cache.Key]cache.Chunk{}, true
		var failure error
		err := list(r, func(p pool.Piece) {
			size, err := journal.LiveSize(r, p.Blob)
			failure = cmp.Or(failure, err)
			for c := range chunksOf(p, size) {
				if all = all && len(chunks) < maxPinnedChunks; !all {
					return
				}
				chunks[c.Key] = c
			}
		})
		return cmp.Or(err, failure)
	})
	return chunks, all, err
}

// Mark tells the cache what is pinned, and returns that, and what of it the cache lacks.
func (ps *Pins) Mark() (pins map[cache.Key]cache.Chunk, missing []cache.Chunk, err error) {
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
	homes := map[cache.Key]string{}
	missing = slices.DeleteFunc(missing, func(c cache.Chunk) bool {
		if pending, _ := ps.ledger.Stretch(c.Blob, c.Start(), 1); pending.Pending() {
			return true // Reclaim keeps it.
		}
		homes[c.Key], _ = ps.pool.Home(c.Blob, c.Start())
		return false
	})
	slices.SortFunc(missing, func(a, b cache.Chunk) int {
		return cmp.Or(cmp.Compare(homes[a.Key], homes[b.Key]), slices.Compare(a.Blob[:], b.Blob[:]), cmp.Compare(a.Block, b.Block))
	})
	done = true
	for _, c := range missing {
		if ctx.Err() != nil {
			return false, read, ctx.Err()
		}
		// A disk that is away would be stood in for by all the others.
		if home := homes[c.Key]; why.Priority == spindown.Background && (home == "" || !ps.cfg.Gate.Spinning(home) && !ps.cfg.Gate.MayChoose(home)) {
			done = false
			continue
		}
		err = cmp.Or(err, ps.fetchPinned(c, func(p []byte) error {
			read = true
			return ps.pool.Read(ctx, c.Blob, p, c.Start(), why)
		}))
	}
	ps.failure.Store(new(err))
	return done && err == nil, read, err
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
			if _, ok := pins[f.Key]; ok {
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
