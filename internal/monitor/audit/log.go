// Package audit keeps the record of who changed what, as lines of JSON on every hot disk.
package audit

import (
	"encoding/json"
	"log/slog"
	"slices"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/disk"
)

// Log is the audit log. It does I/O only when it is called.
type Log struct {
	disks func() []disk.FS
	log   *slog.Logger

	mu sync.Mutex
	// number is that of the segment that grows, or 0 until the disks have been read. content is all of that segment.
	number  int
	content []byte
	lastID  int64
	// open has that segment's file, by its disk's path.
	open map[string]disk.File
}

// New returns a log on the disks that disks names at each moment.
func New(disks func() []disk.FS, log *slog.Logger) *Log {
	return &Log{disks: disks, log: log, open: map[string]disk.File{}}
}

// Record sets the entry's ID and time, and returns once it is synced. A disk that fails
// does not fail the change, which may be its replacement. The next entry catches it up.
func (l *Log) Record(entry admin.AuditEntry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	disks := l.disks()
	l.load(disks)
	entry.Time = time.Now().UTC()
	// The clock keeps IDs apart even if the disk with the latest ones is away.
	entry.ID = max(l.lastID+1, entry.Time.UnixMicro())
	l.lastID = entry.ID
	text, _ := json.Marshal(line{Version: formatVersion, AuditEntry: entry}) // It holds only text and numbers.
	text = append(text, '\n')
	if len(l.content)+len(text) > segmentSize {
		l.closeFiles()
		l.number, l.content = l.number+1, nil
	}
	l.content = append(l.content, text...)

	open := map[string]disk.File{}
	for _, d := range disks {
		if f := l.open[d.Path()]; f != nil && l.extend(d, f, text) {
			open[d.Path()] = f
			delete(l.open, d.Path())
		} else if f, err := l.catchUp(d, disks); err == nil {
			open[d.Path()] = f
		} else {
			l.log.Error("a hot disk does not take the audit log", "disk", d.Path(), "error", err)
		}
	}
	l.closeFiles()
	if l.open = open; len(open) == 0 {
		l.log.Error("an audit entry is on no disk", "entry", string(text))
	}
}

func (l *Log) load(disks []disk.FS) {
	if l.number > 0 {
		return
	}
	l.number = slices.Max(append(segments(disks), 1))
	lines := readSegment(disks, l.number)
	if l.content = join(lines); len(lines) > 0 {
		l.lastID = lines[len(lines)-1].ID
	}
}

// extend appends to f, and checks by name that it is still the disk's: another may be mounted there by now.
func (l *Log) extend(d disk.FS, f disk.File, text []byte) bool {
	if _, err := f.Write(text); err != nil || f.Sync() != nil {
		return false
	}
	named, err := d.Open(segmentName(l.number))
	if err != nil {
		return false
	}
	defer named.Close()
	size, err := named.Size()
	return err == nil && size == int64(len(l.content))
}

// catchUp gives a disk the segments that are kept and no others, and returns the one that grows.
func (l *Log) catchUp(d disk.FS, disks []disk.FS) (disk.File, error) {
	if err := d.Mkdir(Dir); err != nil {
		return nil, err
	}
	if err := d.SyncDir("."); err != nil {
		return nil, err
	}
	for _, number := range segments(disks) {
		if number <= l.number-keptSegments {
			if err := disk.Discard(d, segmentName(number)); err != nil {
				return nil, err
			}
		} else if number < l.number {
			if err := mend(d, disks, number); err != nil {
				return nil, err
			}
		}
	}
	return startSegment(d, l.number, l.content)
}

func (l *Log) entries(before int64, limit int, matches func(admin.AuditEntry) bool) []admin.AuditEntry {
	disks := l.disks()
	entries := []admin.AuditEntry{}
	for _, number := range slices.Backward(segments(disks)) {
		for _, line := range slices.Backward(readSegment(disks, number)) {
			if line.Version != formatVersion || before != 0 && line.ID >= before || !matches(line.AuditEntry) {
				continue
			}
			if entries = append(entries, line.AuditEntry); len(entries) >= limit {
				return entries
			}
		}
	}
	return entries
}

// Close releases the files.
func (l *Log) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closeFiles()
}

func (l *Log) closeFiles() {
	for _, f := range l.open {
		f.Close()
	}
	clear(l.open)
}
