package offload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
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

// CheckPins returns ErrCacheFull unless all the pieces that list visits could be pinned together.
func (j *Journal) CheckPins(list func(r catalogue.Reader, visit func(pool.Piece)) error) error {
	if j.cache.Cache == nil {
		return fmt.Errorf("%w: it is off; set cache_size under [hot]", ErrCacheFull)
	}
	chunks, all, err := j.listChunks(list)
	if err != nil {
		return err
	}
	if limit := min(maxPinnedChunks, j.cache.MaxChunks()); !all || limit > 0 && len(chunks) > limit {
		return fmt.Errorf("%w: at most %d blocks can be pinned; pin a longer prefix", ErrCacheFull, limit)
	}
	var need int64
	for _, c := range chunks {
		need += c.Footprint()
	}
	if size := j.cacheStatus().Size; need > size {
		return fmt.Errorf("%w: the pins would take %s of its %s; unpin something, or raise cache_size under [hot] and leave the hot disks room for it",
			ErrCacheFull, humanize.IBytes(uint64(need)), humanize.IBytes(uint64(size)))
	}
	return nil
}

func (j *Journal) listChunks(list func(catalogue.Reader, func(pool.Piece)) error) (chunks map[cache.Key]cache.Chunk, all bool, err error) {
	err = j.View(func(r catalogue.Reader) error {
		chunks, all = map[cache.Key]cache.Chunk{}, true
		var failure error
		err := list(r, func(p pool.Piece) {
			size, err := liveSize(r, p.Blob)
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

// MarkPins brings the cache's idea of what is pinned up to date. It wakes no disk.
func (j *Journal) MarkPins() error {
	_, _, err := j.markPins()
	return err
}

func (j *Journal) markPins() (pins map[cache.Key]cache.Chunk, missing []cache.Chunk, err error) {
	names := j.cache.namespace.Load()
	if names == nil || j.cache.Cache == nil {
		return nil, nil, nil
	}
	j.cache.marking.Lock()
	defer j.cache.marking.Unlock()
	if pins, _, err = j.listChunks((*names).Pinned); err != nil {
		return nil, nil, err
	}
	return pins, j.cache.Pin(pins), nil
}

// FillPins returns once all that is pinned is on the hot disks.
func (j *Journal) FillPins(ctx context.Context) error {
	// A reclaim that began before the pin was made would not keep its chunks.
	if err := j.reclaiming.Acquire(ctx, 1); err != nil {
		return err
	}
	j.reclaiming.Release(1)
	_, _, err := j.fillPins(ctx, spindown.Reason{Cause: spindown.CauseManual, Detail: "pin"})
	return err
}

// fillPins fetches the missing chunks, a disk at a time. In the background it
// leaves those whose disk it may not wake, and reports whether there were none.
// read is whether it went to a cold disk.
func (j *Journal) fillPins(ctx context.Context, why spindown.Reason) (done, read bool, err error) {
	_, missing, err := j.markPins()
	if err != nil {
		return false, false, err
	}
	homes := map[cache.Key]string{}
	missing = slices.DeleteFunc(missing, func(c cache.Chunk) bool {
		if pending, _ := j.stretch(c.Blob, c.Start(), 1); pending.segment != nil {
			return true // Reclaim keeps it.
		}
		homes[c.Key], _ = j.pool.Home(c.Blob, c.Start())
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
		if home := homes[c.Key]; why.Priority == spindown.Background && (home == "" || !j.cfg.Gate.Spinning(home) && !j.cfg.Gate.MayChoose(home)) {
			done = false
			continue
		}
		err = cmp.Or(err, j.fetchPinned(c, func(p []byte) error {
			read = true
			return j.pool.Read(ctx, c.Blob, p, c.Start(), why)
		}))
	}
	j.locked(func() { j.cache.pinErr = err })
	return done && err == nil, read, err
}

func (j *Journal) fetchPinned(c cache.Chunk, read func(p []byte) error) error {
	err := j.offer(c, 0, cache.Pinned, read)
	if err == nil {
		return nil
	}
	if size, failure := j.blobSize(c.Blob); size == 0 && failure == nil {
		return nil // It was deleted meanwhile.
	}
	if errors.Is(err, cache.ErrRefused) {
		return fmt.Errorf("%w for all that is pinned; unpin something, or raise cache_size under [hot]", ErrCacheFull)
	}
	return err
}

// keepPinsFilled follows copies, deletes and the loss of a hot disk.
func (j *Journal) keepPinsFilled(ctx context.Context) {
	type state struct {
		record       uint64
		size, pinned int64
	}
	var filled state
	var failed time.Time
	for sleep(ctx, pinInterval) {
		s := j.cacheStatus()
		j.committing.Lock()
		now := state{j.log.last, s.Size, s.Pinned}
		j.committing.Unlock()
		if now == filled || time.Since(failed) < pinRetryInterval {
			continue
		}
		done, read, err := j.fillPins(ctx, spindown.Reason{Cause: spindown.CauseSchedule, Detail: "refilling a pin", Priority: spindown.Background})
		switch {
		case done:
			filled = now
		case err != nil && ctx.Err() == nil && (read || !errors.Is(err, ErrCacheFull)):
			failed = time.Now()
			j.cfg.Logger.Warn("pinned data could not be cached, and will be tried again", "in", pinRetryInterval, "reason", err)
		}
	}
}
