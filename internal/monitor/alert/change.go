package alert

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/fault"
)

// Change edits a channel. What it is still owed goes by the new settings, and a new destination is told what is firing.
func (w *Watcher) Change(change admin.ChannelChange) (admin.Channel, error) {
	var old, c channel
	err := w.changeChannels(func(channels []channel) (_ []channel, err error) {
		if old, err = w.find(change.Replaces); err != nil {
			return nil, err
		}
		if c, err = old.changed(change); err != nil {
			return nil, err
		}
		if _, err := w.find(c.Name); err == nil && c.Name != old.Name {
			return nil, errNameTaken(c.Name)
		}
		channels[slices.Index(channels, old)] = c
		return channels, nil
	}, func() {
		owed := w.handOver(old, c)
		if c.To != old.To || c.URL != old.URL && !owed {
			w.catchUp(c)
		}
	})
	if err != nil {
		return admin.Channel{}, err
	}
	return c.public(), nil
}

// handOver gives a changed channel its deliveries, and reports whether any are pending. It needs mu.
func (w *Watcher) handOver(old, c channel) (owed bool) {
	for _, notice := range w.state.Notices {
		for i := range notice.Deliveries {
			if d := &notice.Deliveries[i]; d.Channel == old.Name {
				d.Channel = c.Name
			}
		}
	}
	for _, d := range w.pending(c.Name) {
		if slices.Contains(c.recipients(), d.Recipient) {
			d.Attempts, owed = 0, true
		} else {
			d.State, d.Error = admin.DeliveryFailed, "the recipients were changed"
		}
	}
	delete(w.retryAt, old.Name)
	return owed
}

// TestChange is Test with the settings that Change would store, if the change names a channel.
func (w *Watcher) TestChange(ctx context.Context, change admin.ChannelChange) (admin.Channel, error) {
	if change.Replaces == "" {
		return w.Test(ctx, change.ChannelSettings)
	}
	w.mu.Lock()
	c, err := w.find(change.Replaces)
	w.mu.Unlock()
	if err == nil {
		c, err = c.changed(change)
	}
	if err != nil {
		return admin.Channel{}, err
	}
	return w.Test(ctx, admin.ChannelSettings(c))
}

// changed fills a change's blanks from c. A kept secret goes only to the server that it was typed for.
func (c channel) changed(change admin.ChannelChange) (channel, error) {
	given := newChannel(change.ChannelSettings)
	if change.NoLogin {
		c.Token, c.Username, c.Password = "", "", ""
	}
	next := channel{
		Name: cmp.Or(given.Name, c.Name), Kind: cmp.Or(given.Kind, c.Kind), URL: cmp.Or(given.URL, c.URL), Token: cmp.Or(given.Token, c.Token),
		Server: cmp.Or(given.Server, c.Server), Security: cmp.Or(given.Security, c.Security), From: cmp.Or(given.From, c.From), To: cmp.Or(given.To, c.To),
		Username: cmp.Or(given.Username, c.Username), Password: cmp.Or(given.Password, c.Password),
	}
	if err := next.checkNew(); err != nil || strings.EqualFold(next.server(), c.server()) {
		return next, err
	}
	switch {
	case next.Token != given.Token:
		return next, fault.Invalid.Errorf("the address is on another server, which does not get the kept token: type the token again, or choose to use none")
	case next.Username != given.Username || next.Password != given.Password:
		return next, fault.Invalid.Errorf("that is another mail server, which does not get the kept user name and password: type both again, or choose to use none")
	}
	return next, nil
}

// server is who gets the channel's secrets.
func (c channel) server() string {
	if u, err := url.Parse(c.URL); err == nil && u.Host != "" {
		return u.Scheme + "://" + u.Host
	}
	return c.Server
}
