package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"torpor/internal/config"
	"torpor/internal/tools/simulate"
)

// simulatedBox is the flags that describe the box to simulate.
type simulatedBox struct {
	// overrides has, for each flag, what puts it in the settings if it was given.
	overrides []func(*simulate.Settings) error
}

// override adds a flag that sets a field of the settings.
func override[T any](b *simulatedBox, cmd *cobra.Command, define func(string, T, string) *T, name, usage string, field func(*simulate.Settings) *T) {
	defaults := simulate.DefaultSettings()
	value := define(name, *field(&defaults), usage)
	b.when(cmd, name, func(s *simulate.Settings) error {
		*field(s) = *value
		return nil
	})
}

func (b *simulatedBox) when(cmd *cobra.Command, name string, apply func(*simulate.Settings) error) {
	b.overrides = append(b.overrides, func(s *simulate.Settings) error {
		if !cmd.Flags().Changed(name) {
			return nil
		}
		return apply(s)
	})
}

func (b *simulatedBox) addSize(cmd *cobra.Command, name, usage string, field func(*simulate.Settings) *int64) {
	text := cmd.Flags().String(name, "", usage)
	b.when(cmd, name, func(s *simulate.Settings) error {
		bytes, ok := config.ParseSize(*text)
		if !ok {
			return fmt.Errorf(`--%s is %q: give a size such as "200GiB"`, name, *text)
		}
		*field(s) = bytes
		return nil
	})
}

func (b *simulatedBox) addFlags(cmd *cobra.Command) {
	type box = simulate.Settings
	set := cmd.Flags()
	b.addSize(cmd, "cache-size", "the cache's `SIZE` (default a tenth of the data)", func(s *box) *int64 { return &s.CacheSize })
	b.addSize(cmd, "journal-size", "the journal's `SIZE` (default a quarter of the data, at least 64 MiB)", func(s *box) *int64 { return &s.JournalSize })
	override(b, cmd, set.Int, "data", "data disks", func(s *box) *int { return &s.Data })
	override(b, cmd, set.Int, "parity", "parity disks", func(s *box) *int { return &s.Parity })
	override(b, cmd, set.Float64, "hot-watts", "what all the hot disks draw", func(s *box) *float64 { return &s.HotWatts })
	override(b, cmd, set.Duration, "max-age", "the longest that a write stays in the journal", func(s *box) *time.Duration { return &s.MaxAge })
	override(b, cmd, set.Duration, "idle-timeout", "a fixed timeout, in place of the adaptive one", func(s *box) *time.Duration { return &s.Power.IdleTimeout })
	override(b, cmd, set.String, "filesystem", "the cold disks': ext4, xfs, btrfs or btrfs-discard", func(s *box) *string { return &s.Filesystem })
	override(b, cmd, set.Float64, "cap", "a power cap, in watts", func(s *box) *float64 { return &s.Power.Cap })

	all := strings.Join(simulate.Policies(), ", ")
	with := set.StringSlice("with", nil, "switch `POLICIES` on: "+all)
	without := set.StringSlice("without", nil, "switch `POLICIES` off, or all but those of --with by \"all\"")
	b.overrides = append(b.overrides, func(s *box) error {
		for _, name := range *without {
			if name != "all" && !slices.Contains(simulate.Policies(), name) {
				return fmt.Errorf("there is no policy %q: choose from %s", name, all)
			} else if slices.Contains(*with, name) {
				return fmt.Errorf("%s is in both --with and --without: choose one", name)
			}
			s.Switch(name, false)
		}
		if slices.Contains(*without, "all") {
			s.Policies = nil
		}
		for _, name := range *with {
			s.Switch(name, true)
		}
		return nil
	})
}

// settings reads a config only if one is named, so that a trace gives the same result on every machine.
func (b *simulatedBox) settings(f *flags, notices io.Writer) (simulate.Settings, error) {
	s := simulate.DefaultSettings()
	if f.config != "" {
		cfg, err := config.Load(f.config)
		if err != nil {
			return s, err
		}
		if len(cfg.Gears) != 1 {
			return s, errors.New("only a box with one gear can be simulated: use a copy of the config with one [[gear]]")
		}
		if caps := cfg.Power.Caps; len(caps.Schedule) > 0 || caps.File != "" || caps.UPS.Server != "" {
			fmt.Fprintln(notices, "torpor: caps from a schedule, a file or a UPS are not simulated: try each with --cap")
		}
		describeBox(&s, cfg)
	}
	for _, apply := range b.overrides {
		if err := apply(&s); err != nil {
			return s, err
		}
	}
	return s, nil
}

// describeBox leaves a size that the server would take from its disks to follow from the trace.
func describeBox(s *simulate.Settings, cfg *config.Config) {
	s.Data, s.Parity = len(cfg.Gears[0].Data), len(cfg.Gears[0].Parity)
	s.MaxAge, s.ScrubPeriod = cfg.Hot.MaxAge, cfg.ScrubPeriod
	if cfg.Hot.CacheSize >= 0 {
		s.CacheSize = cfg.Hot.CacheSize
	}
	if cfg.Hot.JournalSize > 0 {
		s.JournalSize = cfg.Hot.JournalSize
	}
	s.Power.Model, s.Power.IdleTimeout = cfg.Power.Model, cfg.Power.IdleTimeout
	s.Power.WearBudget, s.Power.Cap, s.Power.Schedule = cfg.Power.WearBudget, cfg.Power.Caps.Watts, cfg.Power.Schedule
	s.Switch(simulate.Predict, cfg.Power.Schedule.Predict)
	s.Switch(simulate.Concentrate, cfg.Power.Concentrate)
}
