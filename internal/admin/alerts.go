package admin

import (
	"context"
	"time"
)

// Alerts is what is wrong now, what was told, and to whom.
type Alerts struct {
	// Firing has the critical alerts first, and Recent the newest notices.
	Firing   []Alert   `json:"firing"`
	Recent   []Notice  `json:"recent"`
	Channels []Channel `json:"channels"`
}

// LastDelivery is how the latest notice for a channel fared, with a recipient whom it missed if there
// is one. It is zero if there has been none.
func (a Alerts) LastDelivery(channel string) (last Delivery) {
	for _, notice := range a.Recent {
		for _, d := range notice.Deliveries {
			if d.Channel == channel && last.Error == "" {
				last = d
			}
		}
		if last.Channel != "" {
			break
		}
	}
	return last
}

// An Alert is one thing that is wrong.
type Alert struct {
	// Kind is disk, pool, smart, damage, repair, loss, space, deletion, sleep, replication or replication_refused.
	Kind string `json:"kind"`
	// Key stays the same for as long as the alert lasts.
	Key      string `json:"key"`
	Disk     string `json:"disk,omitempty"`
	Critical bool   `json:"critical"`
	// Summary is one line, Detail the facts, and Advice what to do.
	Summary string    `json:"summary"`
	Detail  string    `json:"detail,omitempty"`
	Advice  string    `json:"advice,omitempty"`
	Since   time.Time `json:"since"`
	// Gone is when its cause went away. The alert clears if it stays away.
	Gone time.Time `json:"gone,omitzero"`
}

// The events that a Notice tells of.
const (
	EventStarted  = "started"
	EventReminder = "reminder"
	EventCleared  = "cleared"
	EventTest     = "test"
)

// A Notice is one message about the alerts to which the same thing happened at once.
type Notice struct {
	ID         string     `json:"id"`
	Time       time.Time  `json:"time"`
	Event      string     `json:"event"`
	Alerts     []Alert    `json:"alerts"`
	Deliveries []Delivery `json:"deliveries,omitempty"`
}

// The states of a Delivery.
const (
	DeliveryPending = "pending"
	DeliverySent    = "sent"
	DeliveryFailed  = "failed"
)

// Delivery is how a notice fared on one channel.
type Delivery struct {
	Channel string `json:"channel"`
	// Recipient is set for an e-mail channel that has several. Each has a Delivery of its own.
	Recipient string `json:"recipient,omitempty"`
	State     string `json:"state"`
	Attempts  int    `json:"attempts"`
	Error     string `json:"error,omitempty"`
}

// Channel is what may be shown of a place to which alerts go.
type Channel struct {
	Name string `json:"name"`
	Kind string `json:"kind"`
	// Target is a URL's host, or a mail's recipients.
	Target string `json:"target"`
	// Server, Security and From are a mail's settings. Its user name is a secret at some providers.
	Server   string `json:"server,omitempty"`
	Security string `json:"security,omitempty"`
	From     string `json:"from,omitempty"`
	// HasLogin means that it has a token, or a user name and a password.
	HasLogin bool `json:"has_login,omitempty"`
}

// ChannelSettings describe a channel in full. No reply contains more of them than a Channel.
type ChannelSettings struct {
	Name string `json:"name"`
	// Kind is webhook, ntfy or email.
	Kind string `json:"kind,omitempty"`

	// URL and Token are for a webhook or an ntfy topic.
	URL   string `json:"url,omitempty"`
	Token string `json:"token,omitempty"`

	// Server is HOST or HOST:PORT, and Security is starttls (the default), tls or none.
	Server   string `json:"server,omitempty"`
	Security string `json:"security,omitempty"`
	Username string `json:"username,omitempty"`
	Password string `json:"password,omitempty"`
	From     string `json:"from,omitempty"`
	// To has commas between its addresses.
	To string `json:"to,omitempty"`
}

// A ChannelChange gives the channel that it Replaces the settings that it has. Those that are blank stay as they are.
type ChannelChange struct {
	ChannelSettings
	Replaces string `json:"replaces,omitempty"`
	// NoLogin drops the kept token, or user name and password.
	NoLogin bool `json:"no_login,omitempty"`
}

// ChannelName picks a channel.
type ChannelName struct {
	Name string `json:"name"`
}

// Alerts returns the alerts and their channels.
func (c *Client) Alerts(ctx context.Context) (Alerts, error) {
	return get[Alerts](ctx, c, "/alerts")
}

// AddChannel stores a channel, without trying it.
func (c *Client) AddChannel(ctx context.Context, settings ChannelSettings) (Channel, error) {
	return post[Channel](ctx, c, "/alerts/add", settings)
}

// RemoveChannel forgets a channel.
func (c *Client) RemoveChannel(ctx context.Context, name string) (Channel, error) {
	return post[Channel](ctx, c, "/alerts/remove", ChannelName{name})
}

// TestChannel sends a message with these settings or, if they are only a name, to that channel.
func (c *Client) TestChannel(ctx context.Context, settings ChannelSettings) (Channel, error) {
	return post[Channel](ctx, c, "/alerts/test", settings)
}
