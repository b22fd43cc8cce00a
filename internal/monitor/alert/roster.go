package alert

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
)

const maxChannels = 16

// A Roster keeps the channels, secrets included, where they outlast the hot disks.
type Roster interface {
	// AlertChannels is nil until SetAlertChannels has been called.
	AlertChannels() ([]byte, error)
	// isNews is false if the channels only move there.
	SetAlertChannels(content []byte, isNews bool) error
}

// OpenRoster takes the channels from the Roster, or moves there those of a file
// of format 1. Run tries again until that has worked.
func (w *Watcher) OpenRoster() error {
	// Run must not wait for a change that a failing hot disk holds up.
	if w.rosterOpen.Load() {
		return nil
	}
	w.enrolling.Lock()
	defer w.enrolling.Unlock()
	w.mu.Lock()
	channels := w.state.Unmoved
	w.mu.Unlock()
	content, err := w.cfg.Roster.AlertChannels()
	switch {
	case err != nil:
	case content != nil:
		// The decoder's error might quote a secret.
		if channels = nil; json.Unmarshal(content, &channels) != nil {
			err = errors.New("their record is damaged")
		}
	case len(channels) > 0:
		err = w.enrol(channels, false)
	}
	if err != nil {
		return fmt.Errorf("the alert channels are not available: %w", err)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.unsaved = w.unsaved || w.state.Unmoved != nil
	w.state.Channels, w.state.Unmoved = channels, nil
	w.rosterOpen.Store(true)
	return nil
}

func (w *Watcher) enrol(channels []channel, isNews bool) error {
	content, err := json.Marshal(channels)
	if err != nil {
		return err
	}
	return w.cfg.Roster.SetAlertChannels(content, isNews)
}

// changeChannels has the Roster keep what plan makes of the channels, and then calls done. Both run with mu held.
func (w *Watcher) changeChannels(plan func(channels []channel) ([]channel, error), done func()) error {
	if err := w.OpenRoster(); err != nil {
		return err
	}
	w.enrolling.Lock()
	defer w.enrolling.Unlock()
	w.mu.Lock()
	channels, err := plan(slices.Clone(w.state.Channels))
	w.mu.Unlock()
	if err != nil {
		return err
	}
	if err := w.enrol(channels, true); err != nil {
		return fmt.Errorf("the channels are not changed: %w", err)
	}
	defer w.nudge()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.state.Channels, w.unsaved = channels, true
	done()
	return nil
}

// Add stores a channel, and tells it what is firing already.
func (w *Watcher) Add(settings admin.ChannelSettings) (admin.Channel, error) {
	c := newChannel(settings)
	if err := c.checkNew(); err != nil {
		return admin.Channel{}, err
	}
	err := w.changeChannels(func(channels []channel) ([]channel, error) {
		if _, err := w.find(c.Name); err == nil {
			return nil, errNameTaken(c.Name)
		}
		if len(channels) >= maxChannels {
			return nil, fault.Conflict.Errorf("there are %d channels, which is the limit: remove one first", maxChannels)
		}
		return append(channels, c), nil
	}, func() { w.catchUp(c) })
	if err != nil {
		return admin.Channel{}, err
	}
	return c.public(), nil
}

func (c channel) checkNew() error {
	if err := c.check(); err != nil {
		return fault.Invalid.Errorf("%v", err)
	}
	if len(c.recipients()) > maxRecipients {
		return fault.Invalid.Errorf("a channel takes at most %d recipients: add another channel, or use a mailing list", maxRecipients)
	}
	return nil
}

func errNameTaken(name string) error {
	return fault.Conflict.Errorf("there is a channel named %q already: choose another name, or remove that one", name)
}

// catchUp tells a channel what is firing. It needs mu.
func (w *Watcher) catchUp(c channel) {
	current := slices.DeleteFunc(w.firing(), func(a admin.Alert) bool { return !a.Gone.IsZero() })
	w.tell(admin.EventReminder, current, []channel{c}, time.Now().UTC())
}

// Remove forgets a channel, and what it was still owed.
func (w *Watcher) Remove(name string) (admin.Channel, error) {
	var c channel
	err := w.changeChannels(func(channels []channel) (_ []channel, err error) {
		c, err = w.find(name)
		return slices.DeleteFunc(channels, func(other channel) bool { return other == c }), err
	}, func() {
		for _, d := range w.pending(name) {
			d.State, d.Error = admin.DeliveryFailed, "the channel was removed"
		}
		delete(w.retryAt, name)
	})
	if err != nil {
		return admin.Channel{}, err
	}
	return c.public(), nil
}

// Test sends one message with the settings or, if they are only a name, to that channel.
func (w *Watcher) Test(ctx context.Context, settings admin.ChannelSettings) (admin.Channel, error) {
	c := newChannel(settings)
	var err error
	if c == (channel{Name: c.Name}) {
		w.mu.Lock()
		c, err = w.find(settings.Name)
		w.mu.Unlock()
	} else if err = c.check(); err != nil {
		err = fault.Invalid.Errorf("%v", err)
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
		return admin.Channel{}, fault.Remote.Errorf("the test was not delivered: %v", cause)
	}
	return admin.Channel{}, fault.Remote.Errorf("the test was delivered to all but %s: %v", strings.Join(missed, ", "), cause)
}

// find needs mu.
func (w *Watcher) find(name string) (channel, error) {
	for _, c := range w.state.Channels {
		if c.Name == name {
			return c, nil
		}
	}
	return channel{}, fault.NotFound.Errorf("there is no channel named %q", clip(name, 4*maxName))
}
