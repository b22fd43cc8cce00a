package alert

import (
	"cmp"
	"crypto/rand"
	"maps"
	"slices"
	"strings"
	"time"

	"torpor/internal/admin"
)

const (
	day = 24 * time.Hour
	// A warning must last for onset before it fires. What is critical fires at once.
	onset = 2 * time.Minute
	// An alert clears when its cause has been gone for calm, or for longCalm if it came back within a day of clearing.
	calm, longCalm = 5 * time.Minute, 6 * time.Hour

	maxNotices = 100
	// maxAlerts bounds a notice, and with that the file.
	maxAlerts = 50
)

// An episode is an alert that has fired, and not cleared.
type episode struct {
	admin.Alert
	Told time.Time `json:"told"`
	// ToldCritical keeps an alert whose severity wavers from being told each time that it rises.
	ToldCritical bool `json:"told_critical,omitempty"`
	Relapse      bool `json:"relapse,omitempty"`
}

// check brings the episodes up to date with a status, and queues what is to be told.
func (w *Watcher) check(s admin.Status, now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	found := map[string]admin.Alert{}
	for _, a := range slices.Concat(conditions(s, w.state.Firing), w.sleepers.conditions(s, w.state.Firing, now), replication(s.Replication, now)) {
		found[a.Key] = a
	}
	started, reminders := w.advance(found, now)
	var news []admin.Alert
	news, w.state.Scrubbed = findings(s.Finished, w.state.Scrubbed)
	w.tell(admin.EventStarted, append(started, news...), w.state.Channels, now)
	w.tell(admin.EventReminder, reminders, w.state.Channels, now)
	w.tell(admin.EventCleared, w.retire(found, now), w.state.Channels, now)
}

// Finished queues and saves what the scrubs among the jobs have found. The status forgets that at a
// restart, so it can't wait for the next check. If Run has ended, it is sent after the next start.
func (w *Watcher) Finished(jobs []admin.FinishedJob) {
	w.mu.Lock()
	var news []admin.Alert
	news, w.state.Scrubbed = findings(jobs, w.state.Scrubbed)
	w.tell(admin.EventStarted, news, w.state.Channels, time.Now().UTC())
	w.mu.Unlock()
	_ = w.save() // It is logged.
	w.nudge()
}

func (w *Watcher) advance(found map[string]admin.Alert, now time.Time) (started, reminders []admin.Alert) {
	maps.DeleteFunc(w.suspects, func(key string, _ time.Time) bool { return found[key].Key == "" })
	maps.DeleteFunc(w.state.Cleared, func(_ string, t time.Time) bool { return now.Sub(t) >= day })
	for key, a := range found {
		e := w.state.Firing[key]
		if e == nil {
			if w.suspects[key].IsZero() {
				w.suspects[key] = now
			}
			if a.Since = w.suspects[key]; !a.Critical && now.Sub(a.Since) < onset {
				continue
			}
			e = &episode{Alert: a, Relapse: !w.state.Cleared[key].IsZero()}
			w.state.Firing[key] = e
		}
		a.Since = e.Since
		e.Alert = a
		switch {
		case e.Told.IsZero() || a.Critical && !e.ToldCritical:
			started, e.Told, e.ToldCritical = append(started, e.Alert), now, a.Critical
		case a.Critical && now.Sub(e.Told) >= day:
			reminders, e.Told = append(reminders, e.Alert), now
		}
	}
	return started, reminders
}

func (w *Watcher) retire(found map[string]admin.Alert, now time.Time) (cleared []admin.Alert) {
	for key, e := range w.state.Firing {
		if _, lasts := found[key]; lasts {
			continue
		}
		if e.Gone.IsZero() {
			e.Gone = now
		}
		if quiet := now.Sub(e.Gone); quiet >= longCalm || quiet >= calm && !e.Relapse {
			cleared, w.state.Cleared[key] = append(cleared, e.Alert), now
			delete(w.state.Firing, key)
		}
	}
	return cleared
}

// tell queues one notice. The caller holds mu.
func (w *Watcher) tell(event string, alerts []admin.Alert, channels []channel, now time.Time) {
	slices.SortFunc(alerts, byUrgency)
	for group := range slices.Chunk(alerts, maxAlerts) {
		notice := &admin.Notice{ID: rand.Text(), Time: now, Event: event, Alerts: group}
		for _, c := range channels {
			notice.Deliveries = append(notice.Deliveries, admin.Delivery{Channel: c.Name, State: admin.DeliveryPending})
			delete(w.retryAt, c.Name) // News does not wait out an older notice's back-off.
		}
		w.cfg.Logger.Info("alert", "event", event, "summary", group[0].Summary, "alerts", len(group))
		w.state.Notices = append(w.state.Notices, notice)
		w.unsaved = true
	}
	w.state.Notices = slices.Delete(w.state.Notices, 0, max(0, len(w.state.Notices)-maxNotices))
}

func byUrgency(a, b admin.Alert) int {
	rank := map[bool]int{true: 0, false: 1}
	return cmp.Or(rank[a.Critical]-rank[b.Critical], strings.Compare(a.Key, b.Key))
}
