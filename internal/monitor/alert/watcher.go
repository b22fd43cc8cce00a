// Package alert watches the pool's status, and tells its owner what goes wrong,
// by webhook, ntfy or e-mail. It touches no disk itself.
package alert

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/admin"
	"torpor/internal/monitor/deletions"
)

const checkInterval = 30 * time.Second

// Config is what a Watcher needs.
type Config struct {
	// Box names this machine in messages.
	Box    string
	Status func() admin.Status
	// Save keeps content for Load, where only the server can read it.
	Save    func(content []byte) error
	Roster  Roster
	Buckets Buckets
	Logger  *slog.Logger
}

// A Watcher raises alerts and delivers them. It is safe for concurrent use.
type Watcher struct {
	// Deletions is to be told what callers do to the buckets that are watched.
	Deletions deletions.Meter

	cfg    Config
	send   func(context.Context, channel, message) error
	nudged chan struct{}

	// enrolling is held while the Roster is read or changed, and comes before saving.
	enrolling  sync.Mutex
	rosterOpen atomic.Bool

	// saving comes before mu.
	saving  sync.Mutex
	saveErr error

	mu       sync.Mutex
	state    state
	unsaved  bool
	sleepers sleepers
	// suspects says since when each condition has held, by key.
	suspects map[string]time.Time
	// sending is by channel, and retryAt by channel and recipient.
	sending map[string]bool
	retryAt map[string]map[string]time.Time
}

// New returns a Watcher that has no channel.
func New(cfg Config) *Watcher {
	return &Watcher{
		cfg: cfg, nudged: make(chan struct{}, 1),
		send:     func(ctx context.Context, c channel, m message) error { return c.send(ctx, m) },
		state:    state{Version: fileVersion, Firing: map[string]*episode{}, Cleared: map[string]time.Time{}},
		sleepers: sleepers{}, suspects: map[string]time.Time{}, sending: map[string]bool{}, retryAt: map[string]map[string]time.Time{},
	}
}

// Run checks and delivers until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	var senders sync.WaitGroup
	tick := time.NewTicker(checkInterval)
	defer tick.Stop()
	for due := true; ctx.Err() == nil; {
		if due {
			_ = w.OpenRoster() // The start has logged the obstacle.
			w.checkDeletions(time.Now().UTC())
			w.check(w.cfg.Status(), time.Now().UTC())
		}
		w.dispatch(ctx, &senders)
		_ = w.save() // It is logged, and alerts matter most when the hot disks fail.
		select {
		case <-ctx.Done():
		case <-w.nudged:
			due = false
		case <-tick.C:
			due = true
		}
	}
	senders.Wait()
	w.checkDeletions(time.Now().UTC()) // The meter does not outlast a stop, and an alert does.
	_ = w.save()                       // It is logged.
}

func (w *Watcher) nudge() {
	select {
	case w.nudged <- struct{}{}:
	default:
	}
}

// List answers from memory, and without secrets.
func (w *Watcher) List() admin.Alerts {
	w.mu.Lock()
	defer w.mu.Unlock()
	all := admin.Alerts{Firing: w.firing(), Recent: []admin.Notice{}, Channels: []admin.Channel{}}
	for _, kept := range slices.Backward(w.state.Notices) {
		notice := *kept
		notice.Deliveries = slices.Clone(notice.Deliveries)
		all.Recent = append(all.Recent, notice)
	}
	for _, c := range w.state.Channels {
		all.Channels = append(all.Channels, c.public())
	}
	return all
}

func (w *Watcher) firing() []admin.Alert {
	alerts := []admin.Alert{}
	for _, e := range w.state.Firing {
		alerts = append(alerts, e.Alert)
	}
	slices.SortFunc(alerts, byUrgency)
	return alerts
}
