package spindown

import (
	"context"
	"slices"
	"sync"
	"time"

	"torpor/internal/clock"
	"torpor/internal/host/topology"
	"torpor/spindown/driver"
)

// lookInterval leaves time to see a request twice, and log it, within 10 s.
const lookInterval = 2 * time.Second

// watch follows the kernel's counters of each cold disk that has a drive to itself.
type watch struct {
	gate    *Gate
	machine topology.Machine
	visits  func(mountPoint string, seen func(topology.Visit)) (stop func(), err error)
	news    chan struct{} // asks for a look ahead of time

	mu       sync.Mutex             // taken before the gate's
	mounts   *topology.MountChanges // nil unless it runs
	lookouts map[*spindle]*lookout
	// What the drives were last traced for.
	spindles []*spindle
	hot      []string
	stale    bool
}

func newWatch(g *Gate) *watch {
	return &watch{gate: g, visits: topology.WatchVisits, news: make(chan struct{}, 1), lookouts: map[*spindle]*lookout{}}
}

func (w *watch) poke() {
	select {
	case w.news <- struct{}{}:
	default:
	}
}

func (w *watch) run(ctx context.Context) {
	mounts, err := w.machine.WatchMounts()
	if err != nil {
		w.gate.cfg.Logger.Warn("wakes by other programs will go unnoticed", "error", err)
		return
	}
	w.mu.Lock()
	w.mounts, w.stale = mounts, true
	w.mu.Unlock()
	defer w.close()

	// Plain directories need no clock. Once there has been a drive, it may come back.
	var ticks <-chan time.Time
	for {
		if w.look(ctx) || ticks != nil {
			ticks = clock.Next(lookInterval)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		case <-w.news:
		}
	}
}

func (w *watch) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, l := range w.lookouts {
		l.close()
	}
	clear(w.lookouts)
	_ = w.mounts.Close()
	w.mounts = nil
}

// look reads all the counters, and reports whether there are any.
func (w *watch) look(ctx context.Context) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.mounts == nil {
		return false
	}
	if w.mounts.Changed() || w.stale || !slices.Equal(w.spindles, w.gate.all()) || !slices.Equal(w.hot, w.gate.hot()) {
		w.trace()
	}
	for s, l := range w.lookouts {
		before, looked := l.traffic, l.looked
		if err := l.look(ctx); err != nil {
			// The drive is gone, and may be back under another name.
			l.close()
			delete(w.lookouts, s)
			w.stale = w.stale || l.looked
		} else if looked {
			l.noteWrites(before)
		}
	}
	return len(w.lookouts) > 0
}

// trace finds each disk's drive anew.
func (w *watch) trace() {
	g := w.gate
	w.spindles, w.hot = g.all(), g.hot()
	layout, err := w.machine.Layout(w.hot)
	if w.stale = err != nil; w.stale {
		return
	}
	before := w.lookouts
	w.lookouts = map[*spindle]*lookout{}
	for _, s := range w.spindles {
		others := slices.DeleteFunc(g.paths(), func(path string) bool { return path == s.path })
		drive, err := layout.OwnDrive(s.path, others)
		g.mu.Lock()
		s.device = drive.Node
		g.mu.Unlock()
		if err != nil || g.cfg.Driver == driver.None {
			continue
		}
		volume, err := layout.Describe(s.path)
		if err != nil {
			continue
		}
		l := before[s]
		if l != nil && l.drive == drive {
			delete(before, s)
		} else if l, err = w.newLookout(s, drive); err != nil {
			g.cfg.Logger.Warn("wakes by other programs will go unnoticed", "disk", s.path, "error", err)
			continue
		}
		l.remounted(volume.MountPoint)
		l.noteFilesystem(volume, !l.looked)
		w.lookouts[s] = l
	}
	for _, l := range before {
		l.close()
	}
}
