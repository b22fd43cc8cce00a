package alert

import (
	"context"
	"iter"
	"slices"
	"sync"
	"time"

	"torpor/internal/admin"
)

// The wait after a failure doubles from firstRetry to lastRetry, so maxAttempts take about a day.
const (
	firstRetry, lastRetry = 30 * time.Second, time.Hour
	maxAttempts           = 30
)

// pending yields what a channel is still owed, oldest first. The caller holds mu.
func (w *Watcher) pending(name string) iter.Seq2[*admin.Notice, *admin.Delivery] {
	return func(yield func(*admin.Notice, *admin.Delivery) bool) {
		for _, notice := range w.state.Notices {
			for i, d := range notice.Deliveries {
				if d.Channel == name && d.State == admin.DeliveryPending && !yield(notice, &notice.Deliveries[i]) {
					return
				}
			}
		}
	}
}

// dispatch starts each idle channel on its oldest notice. So a recipient gets
// its notices in order, and waits for no other channel and no other's retries.
func (w *Watcher) dispatch(ctx context.Context, senders *sync.WaitGroup) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, c := range w.state.Channels {
		if w.sending[c.Name] {
			continue
		}
		now := time.Now()
		for notice, delivery := range w.pending(c.Name) {
			if now.Before(w.retryAt[c.Name][delivery.Recipient]) {
				continue
			}
			m, to := message{*notice, w.cfg.Box}, c.only(delivery.Recipient)
			m.Deliveries = nil
			w.sending[c.Name] = true
			senders.Go(func() {
				// An attempt that a shutdown cut short is made again after the next start.
				if err := w.send(ctx, to, m); err == nil || ctx.Err() == nil {
					w.record(c, delivery, err)
				}
			})
			break
		}
	}
}

func (w *Watcher) record(c channel, delivery *admin.Delivery, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	defer w.nudge()
	delete(w.sending, c.Name)
	w.unsaved = true
	if err == nil {
		delivery.State, delivery.Attempts, delivery.Error = admin.DeliverySent, delivery.Attempts+1, ""
		return
	}
	if !slices.Contains(w.state.Channels, c) {
		return
	}
	w.cfg.Logger.Warn("an alert was not delivered", "channel", c.Name, "error", err)
	// The failure counts against those that queue behind it too, or each would take a day of its own.
	var newest int
	for _, d := range w.pending(c.Name) {
		if d.Recipient != delivery.Recipient {
			continue
		}
		d.Attempts, d.Error = d.Attempts+1, err.Error()
		if newest = d.Attempts; d.Attempts >= maxAttempts {
			d.State = admin.DeliveryFailed
		}
	}
	if w.retryAt[c.Name] == nil {
		w.retryAt[c.Name] = map[string]time.Time{}
	}
	w.retryAt[c.Name][delivery.Recipient] = time.Now().Add(min(firstRetry<<min(max(newest-1, 0), 10), lastRetry))
}
