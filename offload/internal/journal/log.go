package journal

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

const (
	logExtension   = ".log"
	logSegmentSize = 4 << 20
)

func LogName(first uint64) string { return mirror.FileName(first, logExtension) }

// Log is the records of the commits. Its lock guards its end, and is held for a whole commit.
type Log struct {
	*env
	// atCut is called with the lock held.
	atCut func()

	mu sync.Mutex
	// file is nil when the next record must start a segment.
	file  *mirror.File
	first uint64
	size  int
	// last is the last record that was committed.
	last     uint64
	deferred deferred
}

// Last is the last record that was committed.
func (l *Log) Last() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last
}

func (l *Log) close() {
	if l.file != nil {
		l.file.Close()
		l.file = nil
	}
}

// appendRecord makes changes durable on every copy, and returns the record.
func (l *Log) appendRecord(changes []catalogue.Change) (record, error) {
	if err := l.Mirror.EndIdleness(); err != nil {
		return record{}, err
	}
	if l.file == nil || l.size >= logSegmentSize {
		if err := l.rollLog(); err != nil {
			return record{}, err
		}
	}
	r := record{sequence: l.last + 1, time: time.Now().UnixNano()}
	encoded := encodeRecord(recordSeed(l.ID, l.first), r.sequence, r.time, changes)
	err := l.file.Write(encoded)
	if err == nil {
		err = l.file.SyncCopies()
	}
	if err != nil {
		// The record may be on a disk or not, and syncing again would prove
		// nothing. A new segment with its number disowns it.
		l.close()
		l.Ledger.locked(func() { l.Ledger.inDoubt = true })
		_ = l.rollLog() // Tried again before anything relies on it.
		return record{}, err
	}
	l.last, l.size, r.payload = r.sequence, l.size+len(encoded), encoded[recordHeaderSize:]
	return r, nil
}

// rollLog makes sure that the next record is the first of its segment.
func (l *Log) rollLog() error {
	if l.closed.Load() {
		return ErrClosed
	}
	if l.file != nil && l.size == 0 {
		return nil
	}
	// A half-made segment would disown any record added to this one.
	l.close()
	file, err := l.Mirror.Create(LogName(l.last + 1))
	if err != nil {
		return err
	}
	l.file, l.first, l.size = file, l.last+1, 0
	l.Ledger.locked(func() {
		l.Ledger.inDoubt = false
		l.Ledger.beginLogSegment(l.first)
	})
	return nil
}

// logSpan is the records of a log segment: from first up to, but without, end.
type logSpan struct{ first, end uint64 }

// logSpans lists the log's segments. The caller holds the log's lock.
func (l *Log) logSpans() []logSpan {
	l.Ledger.mu.Lock()
	defer l.Ledger.mu.Unlock()
	spans := make([]logSpan, len(l.Ledger.logSegments))
	end := l.last + 1
	for i := len(spans) - 1; i >= 0; i-- {
		spans[i] = logSpan{l.Ledger.logSegments[i].first, end}
		end = spans[i].first
	}
	return spans
}

// checkLogRoom bounds the log. Changes of placement may go on past the namespace's limit,
// since it takes those to compact a full pool or to add a disk, and so to reclaim again.
func (l *Ledger) checkLogRoom(changes []catalogue.Change) error {
	var size int64
	l.locked(func() { size, _, _ = l.backlog() })
	if size <= maxLogSize || l.Reclaiming.Load() {
		return nil
	}
	if size > 2*maxLogSize || slices.ContainsFunc(changes, func(c catalogue.Change) bool { return catalogue.IsNamespace(c.Key) }) {
		return fmt.Errorf("%w: it is full, and cannot be reclaimed; see \"torpor status\"", mirror.ErrUnavailable)
	}
	return nil
}

// TakeCut ends the log's segment, and holds every blob in the journal. That
// includes those still being written or read, so that a slow client pins nothing.
func (l *Log) TakeCut() (cut uint64, blobs []pool.BlobID, idle bool, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.rollLog(); err != nil {
		return 0, nil, false, err
	}
	l.atCut()
	l.Ledger.mu.Lock()
	defer l.Ledger.mu.Unlock()
	blobs = slices.AppendSeq([]pool.BlobID{}, maps.Keys(l.Ledger.blobs))
	slices.SortFunc(blobs, func(a, b pool.BlobID) int { return bytes.Compare(a[:], b[:]) })
	for _, id := range blobs {
		l.Ledger.holds[id]++
	}
	log, namespace, _ := l.Ledger.backlog()
	return l.last, blobs, l.Ledger.pending == 0 && namespace == 0 && log < logBacklog(l.Ledger.room), nil
}

// settledLog describes the log once no failed record can come back.
func (l *Log) settledLog() (spans []logSpan, last uint64, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err = l.Mirror.EndIdleness(); err == nil && l.file == nil {
		err = l.rollLog()
	}
	return l.logSpans(), l.last, err
}
