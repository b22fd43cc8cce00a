package ops

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/fault"
	"torpor/spindown"
)

// Settings are the power settings that can change while the server runs.
type Settings struct {
	upkeep *Upkeep
	gate   *spindown.Gate
	limit  *Cap

	// changing puts changes in force in the order in which they were saved.
	changing sync.Mutex
	// inForce lacks what has been edited by hand since the start.
	inForce atomic.Pointer[config.Power]
}

func newSettings(u *Upkeep, limit *Cap) *Settings {
	s := &Settings{upkeep: u, gate: u.gate, limit: limit}
	s.inForce.Store(&u.cfg.Power)
	return s
}

func (s *Settings) Get() admin.Settings {
	power, now := s.inForce.Load(), time.Now()
	quiet, awake, model := power.Schedule.QuietHours, power.Schedule.AwakeHours, power.Model
	zone, _ := now.Zone()
	described := admin.Settings{
		IdleTimeout: spellTimeout(power.IdleTimeout), WearBudget: power.WearBudget, QuietHours: quiet.String(), AwakeHours: awake.String(),
		Cap: spellCap(power.Caps.Watts), PricePerKWh: power.PricePerKWh, Currency: power.Currency,
		LeastCapWatts: s.gate.LeastCap(), Driver: power.Driver, ConfigPath: s.upkeep.cfg.Path,
		TimeZone: zone, QuietNow: quiet.Contains(now), AwakeNow: awake.Contains(now) && !quiet.Contains(now),
		Model: admin.PowerModel{
			ActiveWatts: model.ActiveWatts, IdleWatts: model.IdleWatts, StandbyWatts: model.StandbyWatts,
			SpinUpWatts: model.SpinUpWatts, SpinUpSeconds: model.SpinUp.Seconds(),
		},
	}
	if watts, given := s.limit.override.Get(); given {
		described.CapOverride = new(spellCap(watts))
	}
	return described
}

// Set saves a change in the config and puts it in force, or does neither.
func (s *Settings) Set(change admin.SettingsChange) (admin.Settings, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	next := *s.inForce.Load()
	_, err := s.upkeep.edit(func(d *config.Draft) error {
		if err := draftSettings(d, change, &next); err != nil || change.Cap == nil {
			return err
		}
		// Only the gate knows of disks that can't sleep, and it would refuse such a cap at the next start.
		return s.limit.check(next.Caps.Watts)
	})
	if errors.Is(err, config.ErrInvalidValue) {
		return admin.Settings{}, fault.Invalid.Wrap(err)
	} else if err != nil {
		return admin.Settings{}, fault.Conflict.Errorf("not saved: %w", err)
	}

	s.inForce.Store(&next)
	if change.Cap != nil {
		s.limit.override.Clear(next.Caps.Watts)
	}
	err = s.gate.Tune(spindown.Tuning{
		IdleTimeout: next.IdleTimeout, WearBudget: next.WearBudget, QuietHours: next.Schedule.QuietHours, AwakeHours: next.Schedule.AwakeHours,
	})
	return s.Get(), err
}

// draftSettings writes each given setting into the draft, and copies the parser's reading of it to next.
func draftSettings(d *config.Draft, c admin.SettingsChange, next *config.Power) error {
	return cmp.Or(
		draftSetting(d, "idle_timeout", typedTimeout(c.IdleTimeout), func() { next.IdleTimeout = d.Power.IdleTimeout }),
		draftSetting(d, "wear_budget", c.WearBudget, func() { next.WearBudget = d.Power.WearBudget }),
		draftSetting(d, "quiet_hours", trimmed(c.QuietHours, "", "none", "off", "never"), func() { next.Schedule.QuietHours = d.Power.Schedule.QuietHours }),
		draftSetting(d, "awake_hours", trimmed(c.AwakeHours, "", "none", "off", "never"), func() { next.Schedule.AwakeHours = d.Power.Schedule.AwakeHours }),
		draftSetting(d, "cap", withPoint(trimmed(c.Cap, "off", "none", "no cap")), func() { next.Caps.Watts = d.Power.Caps.Watts }),
		draftSetting(d, "price_per_kwh", c.PricePerKWh, func() { next.PricePerKWh = d.Power.PricePerKWh }),
		draftSetting(d, "currency", trimmed(c.Currency, ""), func() { next.Currency = d.Power.Currency }),
	)
}

func draftSetting[T string | int | float64](d *config.Draft, key string, value *T, adopt func()) error {
	if value == nil {
		return nil
	}
	err := d.Set("power", key, *value)
	if err == nil {
		adopt()
	}
	return err
}

// trimmed reads a field that was left blank, or has one of the words, as the default.
func trimmed(text *string, blank string, words ...string) *string {
	if text == nil {
		return nil
	}
	plain := strings.Join(strings.Fields(*text), " ")
	if plain == "" || slices.Contains(words, strings.ToLower(plain)) {
		plain = blank
	}
	return &plain
}

// decimalComma can't be a mark between thousands, which three digits follow.
var decimalComma = regexp.MustCompile(`^(\d+),(\d\d?(?:\D.*)?)$`)

func withPoint(text *string) *string {
	if text == nil {
		return nil
	}
	return new(decimalComma.ReplaceAllString(*text, "$1.$2"))
}

// typedTimeout gives the config a timeout in its own spelling. The config judges the rest.
func typedTimeout(text *string) *string {
	if text = withPoint(trimmed(text, "auto", "auto", "automatic", "automatically")); text != nil {
		if d, err := config.ParseDuration(*text); err == nil && d > 0 {
			return new(spellTimeout(d))
		}
	}
	return text
}

func spellTimeout(d time.Duration) string {
	if d == 0 {
		return "auto"
	}
	return strings.Replace(strings.Replace(d.String(), "m0s", "m", 1), "h0m", "h", 1)
}

func spellCap(watts float64) string {
	if watts == 0 {
		return "off"
	}
	return strconv.FormatFloat(watts, 'f', -1, 64) + "W"
}
