package alert

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"torpor/internal/admin"
	"torpor/internal/monitor/deletions"
)

// A mass deletion is an event and no condition: it is told once, shown for a day, and never said to be resolved.
const kindDeletion = "deletion"

// Buckets is what a Watcher asks about a mass deletion.
type Buckets interface {
	// Files counts those that a bucket has now.
	Files(bucket string) int64
	// Remedy says how to undo what began at a time, and sees to it that this stays possible.
	Remedy(bucket string, began time.Time) string
}

// checkDeletions raises an alert for each new burst that is unusual. Only Run calls it.
func (w *Watcher) checkDeletions(now time.Time) {
	var raised []admin.Alert
	for _, b := range w.Deletions.Bursts() {
		a, usual := deletionAlert(b), w.learn(b)
		if !b.Raised && deletions.IsUnusual(b, usual, w.cfg.Buckets.Files(b.Bucket)) {
			w.Deletions.Raise(b)
			a.Advice = w.cfg.Buckets.Remedy(b.Bucket, b.Onset)
			// A pause or a restart splits an attack, and then this snapshot has some of the damage.
			if slices.ContainsFunc(w.MassDeletions(), func(old admin.Alert) bool { return strings.HasPrefix(old.Key, keyPrefix(b)) }) {
				a.Advice += " If it goes on from the earlier alert, follow that one instead."
			}
			raised = append(raised, a)
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, a := range raised {
		w.state.Firing[a.Key] = &episode{Alert: a, Told: now, ToldCritical: true}
	}
	w.tell(admin.EventStarted, raised, w.state.Channels, now)
	for i, a := range w.massDeletions() {
		if i >= maxAlerts || lasted(a.Since, now, day) {
			delete(w.state.Firing, a.Key)
			w.unsaved = true
		}
	}
}

// learn returns what is usual for a burst's caller, and brings the burst's alert up to date if it has one.
func (w *Watcher) learn(b deletions.Burst) (usual int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.state.Usual == nil {
		w.state.Usual = deletions.History{}
	}
	if w.state.Usual.Learn(b) {
		w.unsaved = true
	}
	a := deletionAlert(b)
	if e := w.state.Firing[a.Key]; e != nil && e.Detail != a.Detail {
		e.Detail, w.unsaved = a.Detail, true
	}
	return w.state.Usual.Usual(b)
}

func keyPrefix(b deletions.Burst) string { return kindDeletion + ":" + b.ID() + ":" }

// deletionAlert names no object, since alerts leave the box.
func deletionAlert(b deletions.Burst) admin.Alert {
	who := "The user " + b.Name
	if b.IsKey {
		who = "The key " + b.Name
	} else if b.Name == "" {
		who = "An anonymous client"
	}
	way := b.Door
	if b.Address.IsValid() {
		if way == "mount" { // Only Samba's clients reach the mount with an address.
			way = "SMB"
		}
		way += " from " + b.Address.String()
	}
	a := newAlert(kindDeletion, "", true, who+" has deleted or overwritten far more of "+b.Bucket+" than usual",
		fmt.Sprintf("At least %s files were deleted, overwritten or renamed. It began at %s, through %s.",
			humanize.Comma(int64(b.Files)), b.Onset.Local().Format("2006-01-02 15:04 MST"), way), "")
	a.Key, a.Since = fmt.Sprint(keyPrefix(b), b.Began.Unix()), b.Onset.UTC()
	return a
}

// MassDeletions returns the alerts of that kind from the last day, newest first.
func (w *Watcher) MassDeletions() []admin.Alert {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.massDeletions()
}

func (w *Watcher) massDeletions() []admin.Alert {
	alerts := slices.DeleteFunc(w.firing(), func(a admin.Alert) bool { return a.Kind != kindDeletion })
	slices.SortStableFunc(alerts, func(a, b admin.Alert) int { return b.Since.Compare(a.Since) })
	return alerts
}

// HasChannel reports whether an alert would reach anybody.
func (w *Watcher) HasChannel() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.state.Channels) > 0
}
