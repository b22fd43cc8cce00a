package s3api

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"time"

	"torpor/internal/objects"
)

const (
	// maxBacklog is some 3,000 lines.
	maxBacklog = 1 << 20
	flushTime  = 5 * time.Second
	// maxLoggedText bounds the fields, other than the key, that a stranger can fill.
	maxLoggedText = 256
)

// accessEntry is a line of the access log. It takes nothing from the query but the version:
// a presigned URL is a credential.
type accessEntry struct {
	Time      time.Time  `json:"time"`
	RequestID string     `json:"request_id"`
	Client    netip.Addr `json:"client,omitzero"`
	KeyName   string     `json:"key_name,omitempty"`
	Operation string     `json:"operation"`
	Bucket    string     `json:"bucket,omitempty"`
	Key       string     `json:"key,omitempty"`
	Version   string     `json:"version,omitempty"`
	Range     string     `json:"range,omitempty"`
	Size      *int64     `json:"object_size,omitempty"`
	Status    int        `json:"status"`
	Error     string     `json:"error,omitempty"`
	BytesIn   int64      `json:"bytes_in"`
	BytesOut  int64      `json:"bytes_out"`
	Seconds   float64    `json:"duration_seconds"`
	UserAgent string     `json:"user_agent,omitempty"`
}

func (s *server) logAccess(r *request, err error) {
	if s.accessLog.w == nil {
		return
	}
	e := accessEntry{
		Time: r.start.UTC(), RequestID: r.id, Client: r.session.Address, KeyName: r.session.Key.Name, Operation: r.operation,
		Bucket: clip(r.bucket, maxLoggedText), Key: clip(r.key, objects.MaxKeyLength),
		Version: clip(cmp.Or(r.reply.header.Get(versionHeader), r.query.Get(versionParameter)), maxLoggedText),
		Status:  r.reply.status, BytesIn: r.wire.received, BytesOut: r.reply.sent,
		Seconds:   float64(time.Since(r.start).Microseconds()) / 1e6,
		UserAgent: clip(r.raw.UserAgent(), maxLoggedText),
	}
	switch {
	case errors.Is(err, errClientGone):
		e.Error = "ClientGone"
	case err != nil:
		e.Error = translate(err).Code
	}
	if e.Status == http.StatusOK || e.Status == http.StatusPartialContent || err == nil && r.operation == "PostObject" {
		e.Range, e.Size = r.extent()
	}
	line, _ := json.Marshal(&e) // no field of e can fail
	s.accessLog.add(append(line, '\n'))
}

func clip(text string, size int) string { return text[:min(len(text), size)] }

// extent returns the range that a request read, and the size of the object that it read or made.
func (r *request) extent() (span string, size *int64) {
	switch r.operation {
	case "GetObject", "HeadObject":
		span, total, _ := strings.Cut(strings.TrimPrefix(r.reply.header.Get("Content-Range"), "bytes "), "/")
		if n, err := strconv.ParseInt(cmp.Or(total, r.reply.header.Get("Content-Length")), 10, 64); err == nil {
			return span, &n
		}
	case "PutObject", "PostObject", "CopyObject", "CompleteMultipartUpload":
		return "", &r.size
	}
	return "", nil
}

// accessLog writes lines in the background, and drops them when its writer falls too far behind.
// Its goroutine lives only while lines are waiting.
type accessLog struct {
	w   io.Writer
	log *slog.Logger

	mu      sync.Mutex
	backlog []byte
	dropped int
	drained chan struct{} // nil unless the goroutine runs
	failing bool          // the goroutine's own
}

func (l *accessLog) add(line []byte) {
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

func (l *accessLog) drain() {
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
func (l *accessLog) take() (lines []byte, dropped int) {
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

func (l *accessLog) flush() error {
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
