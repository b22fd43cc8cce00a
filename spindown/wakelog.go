package spindown

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"torpor/internal/disk"
)

// Cause is why a disk was woken.
type Cause string

// The causes of a wake.
const (
	CauseRead     Cause = "read"
	CauseReclaim  Cause = "reclaim"
	CauseScrub    Cause = "scrub"
	CauseRebuild  Cause = "rebuild"
	CauseSchedule Cause = "schedule"
	CauseManual   Cause = "manual"
	CauseOutside  Cause = "outside"
)

// Priority says whether a client is waiting.
type Priority int

// When several callers wait for one spin-up, the most urgent is its cause.
const (
	Foreground Priority = iota
	Background
)

// Reason is why a disk is needed.
type Reason struct {
	Cause Cause
	// Detail is shown in the wake log; for a read, it names the object.
	Detail   string
	Priority Priority
}

// Wake is one spin-up. Detail is users' text: it is valid UTF-8 of bounded
// length, but whoever shows it must escape it.
type Wake struct {
	Time   time.Time `json:"time"`
	Disk   string    `json:"disk"`
	Cause  Cause     `json:"cause"`
	Detail string    `json:"detail"`
}

const (
	wakesFile    = "wakes"
	maxWakes     = 1000
	maxDetail    = 1200 // room for the longest bucket and key
	maxWakesFile = 32 << 20
)

// wakeLog keeps the latest wakes in memory, and copies them to a hot disk in
// the background. Each line of the file is a CRC-32 in hex, a space, and the
// JSON that it covers. Losing the file costs only history.
type wakeLog struct {
	store disk.FS // may be nil
	log   *slog.Logger

	mu      sync.Mutex
	wakes   []Wake
	unsaved []Wake        // the wakes that the writer has not seen
	amended bool          // one that it has seen has changed
	memory  []byte        // the policy's, if the writer has not seen it
	writing chan struct{} // closed when the writer ends; nil if there is none
}

func openWakeLog(store disk.FS, log *slog.Logger) *wakeLog {
	l := &wakeLog{store: store, log: log}
	if store == nil {
		return l
	}
	if err := l.load(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		log.Warn("some earlier wakes are forgotten", "disk", store.Path(), "error", err)
	}
	return l
}

func appendBounded(wakes []Wake, w Wake) []Wake {
	return append(wakes[max(len(wakes)+1-maxWakes, 0):], w)
}

func boundDetail(detail string) string {
	detail = strings.ToValidUTF8(detail, "\uFFFD")
	if len(detail) > maxDetail {
		detail = strings.ToValidUTF8(detail[:maxDetail], "") + "…"
	}
	return detail
}

// amend gives a disk's latest wake a better detail, if it was logged for why.
func (l *wakeLog) amend(path string, why Reason, detail string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, w := range slices.Backward(l.wakes) {
		if w.Disk != path {
			continue
		}
		if w.Cause == why.Cause && w.Detail == boundDetail(why.Detail) {
			l.wakes[i].Detail, l.amended = boundDetail(detail), true
			l.startWriter()
		}
		return
	}
}

func (l *wakeLog) add(path string, why Reason) {
	l.mu.Lock()
	defer l.mu.Unlock()
	w := Wake{Time: time.Now().UTC(), Disk: path, Cause: why.Cause, Detail: boundDetail(why.Detail)}
	l.wakes, l.unsaved = appendBounded(l.wakes, w), appendBounded(l.unsaved, w)
	l.startWriter()
}

// keep has the policy's memory written too, by the same writer, so that the
// store is given one file at a time.
func (l *wakeLog) keep(memory []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.memory = memory
	l.startWriter()
}

func (l *wakeLog) startWriter() {
	if l.writing == nil {
		l.writing = make(chan struct{})
		go l.write()
	}
}

func (l *wakeLog) list() []Wake {
	l.mu.Lock()
	defer l.mu.Unlock()
	return append([]Wake{}, l.wakes...)
}

// drain waits until the wakes so far are written.
func (l *wakeLog) drain() {
	l.mu.Lock()
	writing := l.writing
	l.mu.Unlock()
	if writing != nil {
		<-writing
	}
}

// write logs and saves wakes until there are no new ones.
func (l *wakeLog) write() {
	for {
		l.mu.Lock()
		fresh, all, memory := l.unsaved, slices.Clone(l.wakes), l.memory
		changed := len(fresh) > 0 || l.amended
		l.unsaved, l.amended, l.memory = nil, false, nil
		if !changed && memory == nil {
			close(l.writing)
			l.writing = nil
			l.mu.Unlock()
			return
		}
		l.mu.Unlock()
		for _, w := range fresh {
			l.log.Info("disk woken", "disk", w.Disk, "cause", w.Cause, "detail", w.Detail)
		}
		if l.store != nil && changed {
			if err := l.save(all); err != nil {
				l.log.Warn("cannot save the wake log", "disk", l.store.Path(), "error", err)
			}
		}
		if memory != nil {
			if err := l.replace(memoryFile, memory); err != nil {
				l.log.Warn("cannot save the power history", "disk", l.store.Path(), "error", err)
			}
		}
	}
}

func checksum(record []byte) string { return fmt.Sprintf("%08x", crc32.ChecksumIEEE(record)) }

func appendLine(text []byte, v any) ([]byte, error) {
	record, err := json.Marshal(v)
	return fmt.Appendf(text, "%s %s\n", checksum(record), record), err
}

func parseLine(line []byte, v any) bool {
	sum, record, _ := bytes.Cut(line, []byte(" "))
	return string(sum) == checksum(record) && json.Unmarshal(record, v) == nil
}

func (l *wakeLog) save(wakes []Wake) (err error) {
	var text []byte
	for _, w := range wakes {
		if text, err = appendLine(text, w); err != nil {
			return err
		}
	}
	return l.replace(wakesFile, text)
}

func (l *wakeLog) replace(name string, text []byte) error {
	temp := name + ".tmp"
	if err := l.store.RemoveAll(temp); err != nil {
		return err
	}
	f, err := l.store.Create(temp)
	if err != nil {
		return err
	}
	if _, err = f.Write(text); err == nil {
		err = f.Sync()
	}
	if err := errors.Join(err, f.Close()); err != nil {
		return errors.Join(err, l.store.Remove(temp))
	}
	if err := l.store.Rename(temp, name); err != nil {
		return err
	}
	return l.store.SyncDir(".")
}

// load keeps every line that is intact.
func (l *wakeLog) load() error {
	f, err := l.store.Open(wakesFile)
	if err != nil {
		return err
	}
	var damage error
	lines := bufio.NewScanner(io.NewSectionReader(f, 0, maxWakesFile))
	for lines.Scan() {
		var w Wake
		if !parseLine(lines.Bytes(), &w) {
			damage = errors.New("the wake log has a damaged line")
			continue
		}
		l.wakes = appendBounded(l.wakes, w)
	}
	return errors.Join(damage, lines.Err(), f.Close())
}
