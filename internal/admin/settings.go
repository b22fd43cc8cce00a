package admin

import (
	"context"
)

// Settings are the power settings in force, spelt as the config has them.
type Settings struct {
	IdleTimeout string `json:"idle_timeout"`
	WearBudget  int    `json:"wear_budget"`
	QuietHours  string `json:"quiet_hours"`
	AwakeHours  string `json:"awake_hours"`
	// Cap is the config's own. The status has the lowest of all sources.
	Cap         string  `json:"cap"`
	PricePerKWh float64 `json:"price_per_kwh"`
	Currency    string  `json:"currency"`

	// CapOverride takes the place of Cap until a restart. It is nil unless a command has set one.
	CapOverride   *string    `json:"cap_override,omitzero"`
	LeastCapWatts float64    `json:"least_cap_watts"`
	Driver        string     `json:"driver"`
	Model         PowerModel `json:"model"`
	// TimeZone is the one in which the hours count.
	TimeZone   string `json:"time_zone"`
	QuietNow   bool   `json:"quiet_now"`
	AwakeNow   bool   `json:"awake_now"`
	ConfigPath string `json:"config_path"`
}

// PowerModel is what one cold disk is taken to draw.
type PowerModel struct {
	ActiveWatts   float64 `json:"active_watts"`
	IdleWatts     float64 `json:"idle_watts"`
	StandbyWatts  float64 `json:"standby_watts"`
	SpinUpWatts   float64 `json:"spin_up_watts"`
	SpinUpSeconds float64 `json:"spin_up_seconds"`
}

// A SettingsChange alters the settings that it gives, and no others.
type SettingsChange struct {
	IdleTimeout *string  `json:"idle_timeout,omitzero"`
	WearBudget  *int     `json:"wear_budget,omitzero"`
	QuietHours  *string  `json:"quiet_hours,omitzero"`
	AwakeHours  *string  `json:"awake_hours,omitzero"`
	Cap         *string  `json:"cap,omitzero"`
	PricePerKWh *float64 `json:"price_per_kwh,omitzero"`
	Currency    *string  `json:"currency,omitzero"`
}

// Settings returns the power settings in force.
func (c *Client) Settings(ctx context.Context) (Settings, error) {
	return get[Settings](ctx, c, "/settings")
}

// SetSettings returns once the change is in the config file, and in force.
func (c *Client) SetSettings(ctx context.Context, change SettingsChange) (Settings, error) {
	return post[Settings](ctx, c, "/settings/set", change)
}
