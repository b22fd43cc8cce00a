package journal

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/offload/rules"
	"torpor/pool"
)

// State is the ledger as of one moment. See Ledger.
type State struct {
	Used, Room, Pending, Stored, Reclaimed, Owed, DeadLeft int64
	// Namespace is the size of the changes that wait for a cut, the oldest since Oldest.
	Namespace                int64
	Oldest, LastReclaim      time.Time
	Filling, Blocked, Urgent bool
	Urge                     string
	ReclaimErr               error
	Lost                     int
}

// State touches no disk.
func (l *Ledger) State() State {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, namespace, oldest := l.backlog()
	return State{
		Used: l.used, Room: l.room, Pending: l.pending, Stored: l.stored, Reclaimed: l.reclaimed, Owed: l.owed(), DeadLeft: l.deadLeft,
		Namespace: namespace, Oldest: oldest, LastReclaim: l.lastReclaim, ReclaimErr: l.reclaimErr, Lost: len(l.lost),
		Filling: l.filling(), Blocked: l.blocked > 0, Urgent: l.urgent, Urge: l.urged(),
	}
}

const (
	// indexReserve covers what Badger may write before the next check.
	indexReserve = 24 << 20
	// maxLogBacklog is when the log asks for a reclaim. It bounds the ledger's memory and the time of a replay.
	maxLogBacklog = 16 << 20
	// maxExcused is how many backlogs the log may have on top of that, of excused transactions.
	maxExcused = 5
	// maxLogSize is when even deletes are refused, since reclaim has long been failing.
	maxLogSize = 1 << 30
)

var ErrHotFull = fmt.Errorf("%w: a hot disk has no space left for the journal", pool.ErrFull)

// MeasureRoom sets how far the data segments may grow: to the journal's size,
// but not into the space that the log, the catalogue and the index need.
func (ss *Segments) MeasureRoom() {
	total, free := ss.Mirror.Space()
	size, reserve := ss.Needs(total)
	ss.Ledger.locked(func() {
		room := max(0, min(size, ss.Ledger.used+min(free, size+reserve)-reserve))
		if room != ss.Ledger.room {
			ss.Ledger.room = room
			ss.Ledger.wakeWriters()
		}
	})
}

// Needs gives, for a disk of total bytes, the size of the data segments and the space to leave beside them.
func (ss *Segments) Needs(total int64) (size, reserve int64) {
	size = ss.cfg.JournalSize
	if size == 0 {
		size = min(maxDefaultSize, total/4)
		if shared := ss.Ledger.Shared.Load(); shared > 0 { // Other files may have most of the disk.
			size = min(size, shared/3)
		}
		size = max(MinJournalSize, size)
	}
	reserve = 2*ss.Ledger.CatalogueSize.Load() + 4*logBacklog(size)
	if !ss.cfg.IndexInMemory {
		reserve += 2 * indexReserve
	}
	return size, reserve
}

func logBacklog(room int64) int64 { return min(maxLogBacklog, max(room, MinJournalSize)/8) }

// burden is the backlog without what is excused. The bound on that is still a bound on the time of a replay.
func (l *Ledger) burden() (log, namespace int64) {
	var excused int64
	for _, s := range l.logSegments {
		excused += s.excused
	}
	excused = min(excused, maxExcused*logBacklog(l.room))
	log, namespace, _ = l.backlog()
	return log - excused, namespace - excused
}

// filling reports whether the journal is full enough to be reclaimed.
func (l *Ledger) filling() bool {
	// Scrubs and compactions fill the log too, and only a reclaim empties it.
	log, namespace := l.burden()
	return rules.Filling(l.used, l.room) || l.blocked > 0 || namespace > logBacklog(l.room) || log > 2*logBacklog(l.room)
}

// TakeRoom counts a chunk into the journal. If that is full, it calls full and waits for a reclaim.
func (l *Ledger) TakeRoom(ctx context.Context, size int64, full func()) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for {
		_, namespace := l.burden()
		switch {
		case l.closed.Load():
			return ErrClosed
		case l.used+size <= l.room && namespace <= 2*logBacklog(l.room):
			if l.used += size; l.filling() {
				l.poke()
			}
			return nil
		case l.used == 0 && size > l.room:
			return ErrHotFull
		case errors.Is(l.reclaimErr, pool.ErrFull):
			return l.reclaimErr
		case l.reclaimErr != nil:
			return fmt.Errorf("%w: it is full, and cannot be reclaimed: %w", mirror.ErrUnavailable, l.reclaimErr)
		}
		if err := l.awaitRoom(ctx, full); err != nil {
			return err
		}
	}
}

// awaitRoom lets go of mu until the journal's state has changed.
func (l *Ledger) awaitRoom(ctx context.Context, full func()) error {
	if l.changed == nil {
		l.changed = make(chan struct{})
	}
	changed := l.changed
	l.blocked++
	l.mu.Unlock()
	full()
	l.poke()
	select {
	case <-changed:
	case <-ctx.Done():
	}
	l.mu.Lock()
	if l.changed == changed {
		l.blocked--
	}
	return ctx.Err()
}

// wakeWriters ends every wait for room. Those that still find none block again.
func (l *Ledger) wakeWriters() {
	if l.changed != nil {
		close(l.changed)
		l.changed, l.blocked = nil, 0
	}
}

// Promise keeps size bytes of the cold disks for a writer, if they are free. free was measured after reclaimed.
func (l *Ledger) Promise(size, free, reclaimed int64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	// What has left the journal meanwhile may not have been in the packs yet when they were asked.
	if size > free-l.owed()-(l.reclaimed-reclaimed) {
		return false
	}
	l.promised += size
	return true
}

// Unpromise ends a promise for bytes that have been written, or never will be.
func (l *Ledger) Unpromise(size int64) { l.locked(func() { l.promised -= size }) }

// owed is the space that the cold disks must keep for the journal. The log's size
// stands in for the packs' trailers, which hold the same names.
func (l *Ledger) owed() int64 {
	log, _, _ := l.backlog()
	return l.pending + l.promised + log
}

// Dead is the part of the packed bytes that belongs to no live blob, and to no upload in progress.
func (l *Ledger) Dead(packed int64) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	live := l.stored - l.pending
	for id := range l.holds {
		if b := l.blobs[id]; b != nil && !b.live {
			live += b.size
		}
	}
	if before := l.beforeBatch; before != nil {
		return max(before.dead, min(packed, before.packed)-live)
	}
	return max(0, packed-live)
}

// TakeDeaths reports whether bytes may have died since the last call.
func (l *Ledger) TakeDeaths() (died bool) {
	l.locked(func() { died, l.worthSqueezing = l.worthSqueezing, false })
	return died
}

// NoteDeadLeft records the dead space that a compaction left. One that was not complete can only lower it.
func (l *Ledger) NoteDeadLeft(left int64, complete bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if complete || left < l.deadLeft {
		l.deadLeft = left
	}
}

// Scratch returns a nameless file on a hot disk, which is gone once it is closed.
// It takes no space that the journal or the index may need.
func (ss *Segments) Scratch(size int64) (disk.File, error) {
	s := ss.Ledger.State()
	journal := min(max(0, s.Room-s.Used), 2*maxSegmentSize)
	// Files are asked for before any is written, so their space counts from now.
	promised := ss.staging.Add(size)
	for _, h := range ss.Mirror.Current() {
		if !hasIndexRoom(h, indexReserve+journal+promised) {
			continue
		}
		name := mirror.Dir + "/" + disk.NewID().String() + disk.TempSuffix
		if file, err := h.Dir.Create(name); err == nil {
			_ = h.Dir.Remove(name) // The next start removes it otherwise.
			return scratchFile{file, sync.OnceFunc(func() { ss.staging.Add(-size) })}, nil
		}
	}
	ss.staging.Add(-size)
	return nil, errors.New("no hot disk has room to stage a file")
}

type scratchFile struct {
	disk.File
	release func()
}

func (f scratchFile) Close() error {
	f.release()
	return f.File.Close()
}
