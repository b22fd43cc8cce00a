package offload

import (
	"fmt"
	"slices"
	"time"

	"torpor/internal/catalogue"
)

const (
	logExtension   = ".log"
	logSegmentSize = 4 << 20
)

func logName(first uint64) string { return journalName(first, logExtension) }

// logWriter is the end of the log. Journal.committing guards it.
type logWriter struct {
	// file is nil when the next record must start a segment.
	file  *mirrorFile
	first uint64
	size  int
	// last is the last record that was committed.
	last uint64
}

func (l *logWriter) close() {
	if l.file != nil {
		l.file.close()
		l.file = nil
	}
}

// appendRecord makes changes durable on every copy, and returns the record.
func (j *Journal) appendRecord(changes []catalogue.Change) (record, error) {
	if err := j.mirror.endIdleness(); err != nil {
		return record{}, err
	}
	l := &j.log
	if l.file == nil || l.size >= logSegmentSize {
		if err := j.rollLog(); err != nil {
			return record{}, err
		}
	}
	r := record{sequence: l.last + 1, time: time.Now().UnixNano()}
	encoded := encodeRecord(recordSeed(j.id, l.first), r.sequence, r.time, changes)
	err := l.file.write(encoded)
	if err == nil {
		err = l.file.sync()
	}
	if err != nil {
		// The record may be on a disk or not, and syncing again would prove
		// nothing. A new segment with its number disowns it.
		l.close()
		j.locked(func() { j.inDoubt = true })
		_ = j.rollLog() // Tried again before anything relies on it.
		return record{}, err
	}
	l.last, l.size, r.payload = r.sequence, l.size+len(encoded), encoded[recordHeaderSize:]
	return r, nil
}

// rollLog makes sure that the next record is the first of its segment.
func (j *Journal) rollLog() error {
	l := &j.log
	if j.closed.Load() {
		return errClosed
	}
	if l.file != nil && l.size == 0 {
		return nil
	}
	// A half-made segment would disown any record added to this one.
	l.close()
	file, err := j.mirror.create(logName(l.last + 1))
	if err != nil {
		return err
	}
	l.file, l.first, l.size = file, l.last+1, 0
	j.locked(func() {
		j.inDoubt = false
		j.beginLogSegment(l.first)
	})
	return nil
}

// logSpan is the records of a log segment: from first up to, but without, end.
type logSpan struct{ first, end uint64 }

// logSpans lists the log's segments. The caller holds committing.
func (j *Journal) logSpans() []logSpan {
	j.mu.Lock()
	defer j.mu.Unlock()
	spans := make([]logSpan, len(j.logSegments))
	end := j.log.last + 1
	for i := len(spans) - 1; i >= 0; i-- {
		spans[i] = logSpan{j.logSegments[i].first, end}
		end = spans[i].first
	}
	return spans
}

// checkLogRoom bounds the log. Changes of placement may go on past the namespace's limit,
// since it takes those to compact a full pool or to add a disk, and so to reclaim again.
func (j *Journal) checkLogRoom(changes []catalogue.Change) error {
	var size int64
	j.locked(func() { size, _, _ = j.backlog() })
	if size <= maxLogSize || j.isReclaiming.Load() {
		return nil
	}
	if size > 2*maxLogSize || slices.ContainsFunc(changes, func(c catalogue.Change) bool { return catalogue.IsNamespace(c.Key) }) {
		return fmt.Errorf("%w: it is full, and cannot be reclaimed; see \"torpor status\"", ErrUnavailable)
	}
	return nil
}
