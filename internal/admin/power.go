package admin

import (
	"context"
	"time"
)

// Cap is the most that the cold disks may draw together.
type Cap struct {
	// Watts is 0 if there is no cap.
	Watts float64 `json:"watts"`
	// Source is what set it, and is empty if there is no cap.
	Source string `json:"source,omitempty"`
	// MaxSpinning is how many cold disks may spin at once.
	MaxSpinning int `json:"max_spinning"`
}

// CapChange sets the cap. Watts is required, and 0 lifts it.
type CapChange struct {
	Watts *float64 `json:"watts"`
}

// Energy is what the cold disks have used, by the disk model.
type Energy struct {
	// Modelled is true: no meter is read.
	Modelled bool      `json:"modelled"`
	Since    time.Time `json:"since"`
	// Watts is the present draw.
	Watts       float64      `json:"watts"`
	KWh         float64      `json:"kwh"`
	AlwaysOnKWh float64      `json:"always_on_kwh"`
	SavedKWh    float64      `json:"saved_kwh"`
	SavedMoney  float64      `json:"saved_money"`
	PricePerKWh float64      `json:"price_per_kwh"`
	Currency    string       `json:"currency,omitempty"`
	Disks       []DiskEnergy `json:"disks"`
}

// DiskEnergy is one cold disk's part of Energy.
type DiskEnergy struct {
	Path        string                 `json:"path"`
	KWh         float64                `json:"kwh"`
	AlwaysOnKWh float64                `json:"always_on_kwh"`
	States      map[string]StateEnergy `json:"states"`
}

// StateEnergy is the time and energy that a disk has spent in one power state.
type StateEnergy struct {
	Seconds float64 `json:"seconds"`
	KWh     float64 `json:"kwh"`
}

// SetCap returns the cap that is now in force, which another source may hold lower.
func (c *Client) SetCap(ctx context.Context, watts float64) (Cap, error) {
	return post[Cap](ctx, c, "/cap", CapChange{&watts})
}
