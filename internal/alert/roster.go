package alert

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"torpor/internal/admin"
)

const maxChannels = 16

func refuse(code int, format string, args ...any) error {
	return &admin.Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Add stores a channel, and tells it what is firing already.
func (w *Watcher) Add(settings admin.ChannelSettings) (admin.Channel, error) {
	c := channel(settings)
	if err := c.check(); err != nil {
		return admin.Channel{}, refuse(http.StatusBadRequest, "%v", err)
	}
	if len(c.recipients()) > maxRecipients {
		return admin.Channel{}, refuse(http.StatusBadRequest, "a channel takes at most %d recipients: add another channel, or use a mailing list", maxRecipients)
	}
	if err := w.insert(c); err != nil {
		return admin.Channel{}, err
	}
	defer w.nudge()
	if err := w.save(); err != nil {
		_, _ = w.drop(c.Name) // It fails only if the channel is gone already.
		return admin.Channel{}, fmt.Errorf("the channel is not added: %w", err)
	}
	return c.public(), nil
}

func (w *Watcher) insert(c channel) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if _, err := w.find(c.Name); err == nil {
		return refuse(http.StatusConflict, "there is a channel named %q already: choose another name, or remove that one", c.Name)
	}
	if len(w.state.Channels) >= maxChannels {
		return refuse(http.StatusConflict, "there are %d channels, which is the limit: remove one first", maxChannels)
	}
	w.state.Channels, w.unsaved = append(w.state.Channels, c), true
	current := slices.DeleteFunc(w.firing(), func(a admin.Alert) bool { return !a.Gone.IsZero() })
	w.tell(admin.EventReminder, current, []channel{c}, time.Now().UTC())
	return nil
}

// Remove forgets a channel, and what it was still owed.
func (w *Watcher) Remove(name string) (admin.Channel, error) {
	c, err := w.drop(name)
	if err != nil {
		return admin.Channel{}, err
	}
	if err := w.save(); err != nil {
		return admin.Channel{}, fmt.Errorf("the channel is removed, but may be back after a restart: %w", err)
	}
	return c.public(), nil
}

func (w *Watcher) drop(name string) (channel, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	c, err := w.find(name)
	if err != nil {
		return c, err
	}
	w.state.Channels, w.unsaved = slices.DeleteFunc(w.state.Channels, func(other channel) bool { return other == c }), true
	for _, d := range w.pending(name) {
		d.State, d.Error = admin.DeliveryFailed, "the channel was removed"
	}
	delete(w.retryAt, name)
	return c, nil
}

// Test sends one message with the settings or, if they are only a name, to that channel.
func (w *Watcher) Test(ctx context.Context, settings admin.ChannelSettings) (admin.Channel, error) {
	c := channel(settings)
	var err error
	if c == (channel{Name: c.Name}) {
		w.mu.Lock()
		c, err = w.find(c.Name)
		w.mu.Unlock()
	} else if err = c.check(); err != nil {
		err = refuse(http.StatusBadRequest, "%v", err)
	}
	if err != nil {
		return admin.Channel{}, err
	}
	notice := admin.Notice{ID: rand.Text(), Time: time.Now().UTC(), Event: admin.EventTest, Alerts: []admin.Alert{}}
	var missed []string
	var cause error
	for _, recipient := range c.recipients() {
		if err := w.send(ctx, c.only(recipient), message{notice, w.cfg.Box}); err != nil {
			missed, cause = append(missed, recipient), cmp.Or(cause, err)
		}
	}
	switch len(missed) {
	case 0:
		return c.public(), nil
	case len(c.recipients()):
		return admin.Channel{}, refuse(http.StatusBadGateway, "the test was not delivered: %v", cause)
	}
	return admin.Channel{}, refuse(http.StatusBadGateway, "the test was delivered to all but %s: %v", strings.Join(missed, ", "), cause)
}

// find needs mu.
func (w *Watcher) find(name string) (channel, error) {
	for _, c := range w.state.Channels {
		if c.Name == name {
			return c, nil
		}
	}
	return channel{}, refuse(http.StatusNotFound, "there is no channel named %q", clip(name, 4*maxName))
}
