// Package health keeps the history of what drives say about themselves, and
// warns of what it shows. It never decides when a drive may be asked.
package health

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"torpor/internal/host/drive"
)

// maxDisks bounds what is kept of disks that have left the pool.
const maxDisks = 256

// Report is what is known of the drive under one disk.
type Report struct {
	History
	Warnings []Warning
	// Problem says why the latest attempt gave no reading.
	Problem string
}

// Monitor has the histories of a pool's disks, by their paths. It is safe for concurrent use.
type Monitor struct {
	log *slog.Logger
	// urgent has Run save now.
	urgent chan struct{}

	mu        sync.Mutex // never held during I/O
	histories map[string]History
	problems  map[string]string
	unsaved   bool
}

// NewMonitor returns a monitor that knows nothing yet.
func NewMonitor(log *slog.Logger) *Monitor {
	return &Monitor{log: log, urgent: make(chan struct{}, 1), histories: map[string]History{}, problems: map[string]string{}}
}

// Examine reads the drive under the disk at path, which must be up anyway.
func (m *Monitor) Examine(ctx context.Context, path string, t drive.Transport) {
	reading, err := drive.ReadHealth(ctx, t)
	switch {
	case err == nil:
		m.Record(path, reading)
	case !errors.Is(ctx.Err(), context.Canceled): // Giving way to other work is no fault of the drive.
		m.Unreadable(path, err)
	}
}

// Record adds a reading. One from another drive than before starts a new history.
func (m *Monitor) Record(path string, reading drive.Health) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	m.follow(path, reading)
	before := m.histories[path]
	after := before.with(now, reading)
	m.histories[path], m.unsaved = after, true
	delete(m.problems, path)
	m.forgetOldest()

	// A first reading is what growth is measured from, and a new warning must outlast a crash.
	first := len(after.Samples) == 1
	news, known := first, before.warnings(now)
	for _, w := range after.warnings(now) {
		if first || !slices.ContainsFunc(known, func(k Warning) bool { return k.Kind == w.Kind }) {
			m.log.Warn("a drive needs attention", "disk", path, "kind", w.Kind, "reason", w.Text)
			news = true
		}
	}
	if news {
		select {
		case m.urgent <- struct{}{}:
		default:
		}
	}
}

// follow exchanges two paths' histories, if the drive at path was last read at the other.
func (m *Monitor) follow(path string, reading drive.Health) {
	here, known := m.histories[path]
	if !known || reading.Serial == "" || here.isOf(reading) {
		return
	}
	for other, there := range m.histories {
		if there.isOf(reading) {
			here.InDoubt = true // Its drive may be anywhere.
			m.histories[path], m.histories[other] = there, here
			return
		}
	}
}

func (h History) isOf(r drive.Health) bool {
	return r.Serial == h.Latest.Serial && r.Model == h.Latest.Model
}

func (m *Monitor) forgetOldest() {
	for len(m.histories) > maxDisks {
		delete(m.histories, slices.MinFunc(slices.Collect(maps.Keys(m.histories)), func(a, b string) int {
			return m.histories[a].ReadAt().Compare(m.histories[b].ReadAt())
		}))
	}
}

// Unreadable notes why a disk gave no reading. Its history and warnings stand.
func (m *Monitor) Unreadable(path string, cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.problems[path] != cause.Error() {
		m.log.Info("a drive's health is not read", "disk", path, "reason", cause)
	}
	m.problems[path] = cause.Error()
}

// Doubt says that the disk at path may have been on another drive since then.
// An older history is held back until a reading shows the same drive.
func (m *Monitor) Doubt(path string, since time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if h, ok := m.histories[path]; ok && h.ReadAt().Before(since.Truncate(time.Second)) {
		h.InDoubt = true
		m.histories[path], m.unsaved = h, true
	}
}

// Report answers from memory. The caller must not change what it returns.
func (m *Monitor) Report(path string) Report {
	m.mu.Lock()
	defer m.mu.Unlock()
	h := m.histories[path]
	if h.InDoubt {
		h = History{}
	}
	return Report{History: h, Warnings: h.warnings(time.Now()), Problem: m.problems[path]}
}
