// Package accesslog writes a line of JSON for each access at any door.
package accesslog

import (
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"sync"
	"time"
)

const (
	// maxBacklog is some 3,000 lines.
	maxBacklog = 1 << 20
	flushTime  = 5 * time.Second
)

// An Entry is a line of the log. Door, User and To are for the file doors, and RequestID and Status for S3.
type Entry struct {
	Time      time.Time  `json:"time"`
	RequestID string     `json:"request_id,omitempty"`
	Door      string     `json:"door,omitempty"`
	User      string     `json:"user,omitempty"`
	Client    netip.Addr `json:"client,omitzero"`
	KeyName   string     `json:"key_name,omitempty"`
	Operation string     `json:"operation"`
	Bucket    string     `json:"bucket,omitempty"`
	Key       string     `json:"key,omitempty"`
	To        string     `json:"to,omitempty"`
	Version   string     `json:"version,omitempty"`
	Range     string     `json:"range,omitempty"`
	Size      *int64     `json:"object_size,omitempty"`
	Status    int        `json:"status,omitempty"`
	Error     string     `json:"error,omitempty"`
	BytesIn   int64      `json:"bytes_in"`
	BytesOut  int64      `json:"bytes_out"`
	Seconds   float64    `json:"duration_seconds"`
	UserAgent string     `json:"user_agent,omitempty"`
}

// A Log writes lines in the background, and drops them when its writer falls too far behind.
// Its goroutine lives only while lines are waiting.
type Log struct {
	w   io.Writer
	log *slog.Logger

	mu      sync.Mutex
	backlog []byte
	dropped int
	drained chan struct{} // nil unless the goroutine runs
	failing bool          // the goroutine's own
}

// New returns a log on w, or nil if w is nil. Logs may share a w that is safe for concurrent use: each write is whole lines.
func New(w io.Writer, log *slog.Logger) *Log {
	if w == nil {
		return nil
	}
	return &Log{w: w, log: log}
}

// Add never waits for the writer.
func (l *Log) Add(e *Entry) {
	line, _ := json.Marshal(e) // no field of e can fail
	line = append(line, '\n')
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.backlog)+len(line) > maxBacklog {
		l.dropped++
		return
	}
	l.backlog = append(l.backlog, line...)
	if l.drained == nil {
		l.drained = make(chan struct{})
		go l.drain()
	}
}

func (l *Log) drain() {
	for lines, dropped := l.take(); lines != nil; lines, dropped = l.take() {
		_, err := l.w.Write(lines)
		if err != nil && !l.failing {
			l.log.Warn("cannot write the access log; lines are lost until it works again", "error", err)
		}
		l.failing = err != nil
		if dropped > 0 {
			l.log.Warn("the access log's disk is too slow, and lines were dropped", "lines", dropped)
		}
	}
}

// take empties the backlog. If it was empty, the goroutine must end.
func (l *Log) take() (lines []byte, dropped int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	lines, dropped = l.backlog, l.dropped
	l.backlog, l.dropped = nil, 0
	if lines == nil {
		close(l.drained)
		l.drained = nil
	}
	return lines, dropped
}

// Flush waits a while for the last lines. l may be nil.
func (l *Log) Flush() error {
	if l == nil {
		return nil
	}
	l.mu.Lock()
	drained := l.drained
	l.mu.Unlock()
	if drained == nil {
		return nil
	}
	select {
	case <-drained:
		return nil
	case <-time.After(flushTime):
		return errors.New("the access log's last lines were not written: its disk does not answer")
	}
}
