package admin

import (
	"context"
	"errors"
	"path/filepath"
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

// Sleep returns once the named cold disks, or all, are in standby. Paths may be
// relative to the working directory.
func (c *Client) Sleep(ctx context.Context, paths []string) (Status, error) {
	return c.power(ctx, "/sleep", paths)
}

// Wake returns once the named cold disks, or all, spin. Paths may be relative
// to the working directory.
func (c *Client) Wake(ctx context.Context, paths []string) (Status, error) {
	return c.power(ctx, "/wake", paths)
}

func (c *Client) power(ctx context.Context, route string, paths []string) (Status, error) {
	var selection Selection
	for _, path := range paths {
		if path == "" {
			return Status{}, errors.New("a path is empty: name a cold disk's directory, or nothing for all of them")
		}
		absolute, err := filepath.Abs(path)
		if err != nil {
			return Status{}, err
		}
		selection.Paths = append(selection.Paths, absolute)
	}
	return post[Status](ctx, c, route, selection)
}
