package alert

import (
	"cmp"
	"crypto/rand"
	"maps"
	"slices"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/internal/clock"
)

const (
	day = 24 * time.Hour
	// A warning must last for onset before it fires. What is critical fires at once.
	onset = 2 * time.Minute
	// An alert clears when its cause has been gone for calm, or for longCalm if it came back within a day of clearing.
	calm, longCalm = 5 * time.Minute, 6 * time.Hour
	// A critical cause that returns before its alert has cleared is told again once it has lasted for onset.
	// Each further return must last twice as long, up to longOnset, so a loose cable can't flood a channel.
	longOnset = time.Hour

	maxNotices = 100
	// maxAlerts bounds a notice, and with that the file.
	maxAlerts = 50
)

// An episode is an alert that has fired, and not cleared.
type episode struct {
	admin.Alert
	Told time.Time `json:"told"`
	// ToldCritical keeps an alert whose severity wavers from being told at once each time that it rises.
	ToldCritical bool `json:"told_critical,omitempty"`
	Relapse      bool `json:"relapse,omitempty"`
	// Back is when the cause turned critical again, until that is told. Returns counts those that were.
	Back    time.Time `json:"back,omitzero"`
	Returns int       `json:"returns,omitempty"`
}

func (e *episode) critical() bool { return e.Critical && e.Gone.IsZero() }

// lasted counts a stamp in the future as due: the clock was wrong when it was made.
func lasted(since, now time.Time, d time.Duration) bool { return clock.Age(now, since) >= d }

// check brings the episodes up to date with a status, and queues what is to be told.
func (w *Watcher) check(s admin.Status, now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	found := map[string]admin.Alert{}
	for _, a := range slices.Concat(conditions(s, w.state.Firing), w.sleepers.conditions(s, w.state.Firing, now), replication(s.Replication, now)) {
		found[a.Key] = a
	}
	started, reminders := w.advance(found, now)
	w.tell(admin.EventStarted, append(started, w.news(s.Finished, now)...), w.state.Channels, now)
	w.tell(admin.EventReminder, reminders, w.state.Channels, now)
	w.tell(admin.EventCleared, w.retire(found, now), w.state.Channels, now)
}

// Finished queues and saves what the scrubs among the jobs have found. The status forgets that at a
// restart, so it can't wait for the next check. If Run has ended, it is sent after the next start.
func (w *Watcher) Finished(jobs []admin.FinishedJob) {
	w.mu.Lock()
	now := time.Now().UTC()
	w.tell(admin.EventStarted, w.news(jobs, now), w.state.Channels, now)
	w.mu.Unlock()
	_ = w.save() // It is logged.
	w.nudge()
}

// news is what the scrubs have found, and is not told yet. The caller holds mu.
func (w *Watcher) news(jobs []admin.FinishedJob, now time.Time) (found []admin.Alert) {
	// A scrub that ended while the clock was ahead must not hide those that follow.
	if clock.InFuture(now, w.state.Scrubbed) {
		w.state.Scrubbed = now.Add(-checkInterval)
	}
	jobs = slices.DeleteFunc(slices.Clone(jobs), func(job admin.FinishedJob) bool { return clock.InFuture(now, job.Ended) })
	found, w.state.Scrubbed = findings(jobs, w.state.Scrubbed)
	return found
}

func (w *Watcher) advance(found map[string]admin.Alert, now time.Time) (started, reminders []admin.Alert) {
	maps.DeleteFunc(w.suspects, func(key string, _ time.Time) bool { return found[key].Key == "" })
	maps.DeleteFunc(w.state.Cleared, func(_ string, t time.Time) bool { return lasted(t, now, day) })
	for key, a := range found {
		e := w.state.Firing[key]
		if e == nil {
			if w.suspects[key].IsZero() {
				w.suspects[key] = now
			}
			if a.Since = w.suspects[key]; !a.Critical && !lasted(a.Since, now, onset) {
				continue
			}
			e = &episode{Alert: a, Relapse: !w.state.Cleared[key].IsZero()}
			w.state.Firing[key] = e
		}
		if a.Critical != e.critical() {
			e.Back, w.unsaved = now, true
		}
		a.Since = e.Since
		e.Alert = a
		switch {
		case e.Told.IsZero() || a.Critical && !e.ToldCritical:
			started, e.Told, e.ToldCritical, e.Back = append(started, e.Alert), now, a.Critical, time.Time{}
		case !a.Critical:
			e.Back = time.Time{}
		case !e.Back.IsZero() && lasted(e.Back, now, min(onset<<min(e.Returns, 10), longOnset)):
			started, e.Told, e.Back, e.Returns = append(started, e.Alert), now, time.Time{}, e.Returns+1
		case lasted(e.Told, now, day):
			reminders, e.Told = append(reminders, e.Alert), now
		}
	}
	return started, reminders
}

func (w *Watcher) retire(found map[string]admin.Alert, now time.Time) (cleared []admin.Alert) {
	for key, e := range w.state.Firing {
		if _, lasts := found[key]; lasts || e.Kind == kindDeletion {
			continue
		}
		if e.Gone.IsZero() {
			e.Gone, w.unsaved = now, w.unsaved || e.Critical
		}
		if lasted(e.Gone, now, longCalm) || lasted(e.Gone, now, calm) && !e.Relapse {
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
			for _, recipient := range c.recipients() {
				notice.Deliveries = append(notice.Deliveries, admin.Delivery{Channel: c.Name, Recipient: recipient, State: admin.DeliveryPending})
			}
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
