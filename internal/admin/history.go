package admin

import (
	"context"
	"net/url"
	"time"
)

// History is what the cold disks, the journal and the cache did in a range of time that ends now.
type History struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
	// Modelled is true: no meter is read.
	Modelled bool `json:"modelled"`
	// AlwaysOnWatts is the present draw if no disk slept.
	AlwaysOnWatts float64 `json:"always_on_watts"`
	// Seconds is how long the server ran in the range. The energies are of that time.
	Seconds     float64       `json:"seconds"`
	KWh         float64       `json:"kwh"`
	AlwaysOnKWh float64       `json:"always_on_kwh"`
	Disks       []DiskHistory `json:"disks"`
	SlotSeconds float64       `json:"slot_seconds"`
	// Slots are oldest first, and leave out those in which the server never ran.
	Slots []Slot `json:"slots"`
}

// DiskHistory is one cold disk's part of History.
type DiskHistory struct {
	Path    string `json:"path"`
	Removed bool   `json:"removed,omitempty"`
	// AsleepShare is the part spent in standby of KnownSeconds, the time in any state but unknown.
	AsleepShare  float64 `json:"asleep_share"`
	KnownSeconds float64 `json:"known_seconds"`
	// Spans cover the whole range. Each lasts until the next.
	Spans []Span `json:"spans"`
}

// Span is a stretch of time in one power state.
type Span struct {
	Start time.Time `json:"start"`
	// State is standby, spinning-up, active, idle, low-power or unknown.
	State string `json:"state"`
}

// Slot sums up History.SlotSeconds from Start.
type Slot struct {
	Start time.Time `json:"start"`
	// Watts and AlwaysOnWatts are means.
	Watts         float64 `json:"watts"`
	AlwaysOnWatts float64 `json:"always_on_watts"`
	// JournalFill is the largest share of the journal that was seen in use.
	JournalFill float64 `json:"journal_fill"`
	CacheHits   int64   `json:"cache_hits"`
	CacheMisses int64   `json:"cache_misses"`
}

// History returns the last day, week or month.
func (c *Client) History(ctx context.Context, period string) (History, error) {
	return get[History](ctx, c, "/history?range="+url.QueryEscape(period))
}
