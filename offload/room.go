package offload

import (
	"context"
	"errors"
	"fmt"
	"math"

	"torpor/offload/rules"
	"torpor/pool"
)

const (
	// indexReserve covers what Badger may write before the next check.
	indexReserve = 24 << 20
	// maxLogBacklog is when the log asks for a reclaim. It bounds the ledger's memory and the time of a replay.
	maxLogBacklog = 16 << 20
	// maxLogSize is when even deletes are refused, since reclaim has long been failing.
	maxLogSize = 1 << 30
)

var errHotFull = fmt.Errorf("%w: a hot disk has no space left for the journal", pool.ErrFull)

// measureRoom shares out the hot disks. It may wait for the cache's I/O, so only a request that would be refused calls it.
func (j *Journal) measureRoom() {
	j.fitCache()
	j.measureJournalRoom()
}

// measureJournalRoom sets how far the data segments may grow: to the journal's size,
// but not into the space that the log, the catalogue and the index need.
func (j *Journal) measureJournalRoom() {
	m := j.mirror
	total, free := int64(math.MaxInt64), int64(math.MaxInt64)
	sharers := map[uint64]int64{}
	for _, h := range m.current() {
		space, err := h.dir.Space()
		if err != nil {
			continue
		}
		sharers[space.Device]++ // Copies on one filesystem share its space.
		total, free = min(total, space.Total/sharers[space.Device]), min(free, space.Free/sharers[space.Device])
		m.mu.Lock()
		h.space = space
		m.mu.Unlock()
	}
	size, reserve := j.journalNeeds(total)
	j.locked(func() {
		room := max(0, min(size, j.used+min(free, size+reserve)-reserve))
		if room != j.room {
			j.room = room
			j.wakeWriters()
		}
	})
}

// journalNeeds gives, for a disk of total bytes, the size of the data segments and the space to leave beside them.
func (j *Journal) journalNeeds(total int64) (size, reserve int64) {
	size = j.cfg.JournalSize
	if size == 0 {
		size = max(MinJournalSize, min(maxDefaultSize, total/4))
	}
	reserve = 2*j.catalogueSize.Load() + 4*logBacklog(size)
	if !j.cfg.IndexInMemory {
		reserve += 2 * indexReserve
	}
	return size, reserve
}

func logBacklog(room int64) int64 { return min(maxLogBacklog, max(room, MinJournalSize)/8) }

// filling reports whether the journal is full enough to be reclaimed.
func (j *Journal) filling() bool {
	// Scrubs and compactions fill the log too, and only a reclaim empties it.
	log, namespace, _ := j.backlog()
	return rules.Filling(j.used, j.room) || j.blocked > 0 || namespace > logBacklog(j.room) || log > 2*logBacklog(j.room)
}

// takeRoom counts a chunk into the journal. If it does not fit, it waits for a
// reclaim, and for the compaction that the reclaim needs.
func (j *Journal) takeRoom(ctx context.Context, size int64) error {
	for {
		err := j.takeRoomOrReclaim(ctx, size)
		if errors.Is(err, errHotFull) {
			j.ejectFull()
			err = j.takeRoomOrReclaim(ctx, size)
		}
		if !errors.Is(err, pool.ErrFull) || errors.Is(err, errHotFull) {
			return err
		}
		done := j.askSqueeze(ctx, 0)
		if done == nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-done:
		}
	}
}

func (j *Journal) takeRoomOrReclaim(ctx context.Context, size int64) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	for {
		_, namespace, _ := j.backlog()
		switch {
		case j.closed.Load():
			return errClosed
		case j.used+size <= j.room && namespace <= 2*logBacklog(j.room):
			if j.used += size; j.filling() {
				j.pokeReclaim()
			}
			return nil
		case j.used == 0 && size > j.room:
			return errHotFull
		case errors.Is(j.reclaimErr, pool.ErrFull):
			return j.reclaimErr
		case j.reclaimErr != nil:
			return fmt.Errorf("%w: it is full, and cannot be reclaimed: %w", ErrUnavailable, j.reclaimErr)
		}
		if err := j.awaitRoom(ctx); err != nil {
			return err
		}
	}
}

// awaitRoom lets go of mu until the journal's state has changed.
func (j *Journal) awaitRoom(ctx context.Context) error {
	if j.changed == nil {
		j.changed = make(chan struct{})
	}
	changed := j.changed
	j.blocked++
	j.mu.Unlock()
	if j.cfg.Serial {
		_ = j.reclaim(ctx, "the journal is full") // The caller finds it in reclaimErr.
	}
	j.pokeReclaim()
	select {
	case <-changed:
	case <-ctx.Done():
	}
	j.mu.Lock()
	if j.changed == changed {
		j.blocked--
	}
	return ctx.Err()
}

// wakeWriters ends every wait for room. Those that still find none block again.
func (j *Journal) wakeWriters() {
	if j.changed != nil {
		close(j.changed)
		j.changed, j.blocked = nil, 0
	}
}
