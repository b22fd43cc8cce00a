package spindown

import (
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"torpor/internal/disk"
)

// MaxWakes is the most that the wake log holds: a month of a dozen disks at twice the usual wear budget.
const MaxWakes = 10000

const (
	wakesFile = "wakes"
	// A wake rewrites only latestFile, which has the last latestWakes. wakesFile is
	// rewritten in time to take each of them over.
	latestFile  = "wakes-latest"
	latestWakes = 100
	// Past leastWakes, those older than wakesAge go.
	leastWakes = 1000
	wakesAge   = 31 * 24 * time.Hour
	// maxSaved holds leastWakes of the longest.
	maxSaved     = 10 << 20
	maxWakesFile = 32 << 20
)

// wakeLog keeps the latest wakes in memory, and copies them to a hot disk in
// the background. Losing its files costs only history.
type wakeLog struct {
	store disk.FS // may be nil
	log   *slog.Logger
	// behind is how many wakes wakesFile may lack. It is the writer's.
	behind int

	mu      sync.Mutex
	wakes   []Wake
	unsaved []Wake        // the wakes that the writer has not seen
	amended bool          // one that it has seen has changed
	memory  []byte        // the policy's, if the writer has not seen it
	writing chan struct{} // closed when the writer ends; nil if there is none
	counts  map[Cause]int64
}

func openWakeLog(store disk.FS, log *slog.Logger) *wakeLog {
	l := &wakeLog{store: store, log: log, behind: latestWakes, counts: map[Cause]int64{
		CauseRead: 0, CauseReclaim: 0, CauseScrub: 0, CauseRebuild: 0, CauseSchedule: 0, CauseManual: 0, CauseOutside: 0,
	}}
	if store == nil {
		return l
	}
	if err := l.load(); err != nil {
		log.Warn("some earlier wakes are forgotten", "disk", store.Path(), "error", err)
	}
	return l
}

func appendBounded(wakes []Wake, w Wake) []Wake {
	for len(wakes) >= MaxWakes || len(wakes) >= leastWakes && w.Time.Sub(wakes[0].Time) > wakesAge {
		wakes = wakes[1:]
	}
	return append(wakes, w)
}

// amend gives a disk's latest wake a better detail, if it was logged for why.
func (l *wakeLog) amend(path string, why Reason, detail string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, w := range slices.Backward(l.wakes) {
		if w.Disk != path {
			continue
		}
		if w.Cause == why.Cause && w.Detail == bound(why.Detail, maxDetail) {
			l.wakes[i].Detail, l.amended = bound(detail, maxDetail), true
			l.startWriter()
		}
		return
	}
}

func (l *wakeLog) add(path string, why Reason) {
	l.mu.Lock()
	defer l.mu.Unlock()
	w := newWake(time.Now(), path, why)
	l.wakes, l.unsaved = appendBounded(l.wakes, w), appendBounded(l.unsaved, w)
	l.counts[why.Cause]++
	l.startWriter()
}

// WakeCounts counts the wakes of every cause, from the making of the gate.
func (g *Gate) WakeCounts() map[Cause]int64 {
	g.wakes.mu.Lock()
	defer g.wakes.mu.Unlock()
	return maps.Clone(g.wakes.counts)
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
			if err := l.update(all, len(fresh)); err != nil {
				l.log.Warn("cannot save the wake log", "disk", l.store.Path(), "error", err)
			}
		}
		if memory != nil {
			if err := disk.WriteBytes(l.store, memoryFile, memory); err != nil {
				l.log.Warn("cannot save the power history", "disk", l.store.Path(), "error", err)
			}
		}
	}
}
