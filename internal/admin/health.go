package admin

import (
	"context"
	"time"
)

// Health is what the drives have said about themselves.
type Health struct {
	// Disks are in the order of the status.
	Disks []DiskHealth `json:"disks"`
}

// DiskHealth is one disk's part of Health.
type DiskHealth struct {
	Path   string `json:"path"`
	Role   string `json:"role"`
	Device string `json:"device,omitempty"`
	// SMART is nil until the drive has been read.
	SMART *SMART `json:"smart,omitempty"`
	// Problem says why there is no reading, or no newer one.
	Problem    string      `json:"problem,omitempty"`
	Attributes []Attribute `json:"attributes"`
	// History is oldest first.
	History []Sample `json:"history"`
}

// SMART is a drive's latest reading.
type SMART struct {
	Model      string `json:"model,omitempty"`
	Serial     string `json:"serial,omitempty"`
	SolidState bool   `json:"solid_state"`
	// Assessment is passed or failing, or empty if the drive gave none.
	Assessment string `json:"assessment,omitempty"`
	// SelfTest is running, passed, aborted or failed, and SelfTestKind short or long. Each is empty if it is not known.
	SelfTest     string `json:"self_test,omitempty"`
	SelfTestKind string `json:"self_test_kind,omitempty"`
	Sample
	PowerOnHours    *int64          `json:"power_on_hours,omitempty"`
	RatedCelsius    int64           `json:"rated_celsius,omitempty"`
	RatedStartStops int64           `json:"rated_start_stops,omitempty"`
	RatedLoadCycles int64           `json:"rated_load_cycles,omitempty"`
	Warnings        []HealthWarning `json:"warnings"`
}

// Sample has a drive's figures at one time. A nil one is not reported by the drive.
type Sample struct {
	Time          time.Time `json:"time"`
	Celsius       *int64    `json:"celsius,omitempty"`
	Reallocated   *int64    `json:"reallocated,omitempty"`
	Pending       *int64    `json:"pending,omitempty"`
	Uncorrectable *int64    `json:"uncorrectable,omitempty"`
	StartStops    *int64    `json:"start_stops,omitempty"`
	LoadCycles    *int64    `json:"load_cycles,omitempty"`
}

// HealthWarning is something about a drive that needs attention.
type HealthWarning struct {
	// Kind is one of a fixed set, and a drive has at most one warning of each.
	Kind     string `json:"kind"`
	Critical bool   `json:"critical"`
	Text     string `json:"text"`
}

// Attribute is a row of an ATA disk's SMART table.
type Attribute struct {
	ID        uint8 `json:"id"`
	Prefail   bool  `json:"prefail"`
	Value     uint8 `json:"value"`
	Worst     uint8 `json:"worst"`
	Threshold uint8 `json:"threshold"`
	Raw       int64 `json:"raw"`
}

// Health returns each drive's latest reading and history. It wakes no disk.
func (c *Client) Health(ctx context.Context) (Health, error) {
	return get[Health](ctx, c, "/health")
}
