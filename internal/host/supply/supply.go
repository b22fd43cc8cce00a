// Package supply works out how much power the cold disks may draw: the lowest of
// the caps from the config, a schedule, a file and a UPS.
package supply

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"torpor/internal/clock"
)

const pollInterval = 2 * time.Second

// The sources of a cap, as Run names them.
const (
	fromConfig   = "config"
	fromCommand  = "command"
	fromSchedule = "schedule"
	fromFile     = "file"
	fromUPS      = "ups"
)

// Run calls set with the lowest cap and its source, at once and then whenever
// either changes, until ctx ends. No cap is zero watts from the source "". Calls
// never overlap. cfg must be valid.
func Run(ctx context.Context, cfg Config, set func(watts float64, source string)) {
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	if cfg.Trouble == nil {
		cfg.Trouble = func(string, error) {}
	}
	c := &caps{set: set, trouble: cfg.Trouble, least: cfg.Least, log: cfg.Logger, watts: map[string]float64{
		fromConfig:   cfg.Cap,
		fromSchedule: scheduled(cfg.Schedule, time.Now()),
	}}
	if cfg.Override != nil {
		cfg.Override.attach(c)
		defer cfg.Override.attach(nil)
	}
	c.announce()

	// Each source has a goroutine, so that one that hangs delays no other.
	var polls sync.WaitGroup
	if len(cfg.Schedule) > 0 {
		polls.Go(func() {
			c.poll(ctx, fromSchedule, func(context.Context) (float64, error) { return scheduled(cfg.Schedule, time.Now()), nil })
		})
	}
	if cfg.File != "" {
		polls.Go(func() {
			c.poll(ctx, fromFile, func(context.Context) (float64, error) { return readFile(cfg.File, cfg.Least) })
		})
	}
	if cfg.UPS.Server != "" {
		polls.Go(func() {
			client := &nutClient{ups: cfg.UPS}
			defer client.close()
			c.poll(ctx, fromUPS, client.cap)
		})
	}
	<-ctx.Done()
	polls.Wait()
}

func scheduled(periods []Period, now time.Time) (watts float64) {
	for _, period := range periods {
		if period.Hours.Contains(now) && lower(period.Cap, watts) {
			watts = period.Cap
		}
	}
	return watts
}

// lower reports whether cap a is stricter than cap b.
func lower(a, b float64) bool { return a > 0 && (b == 0 || a < b) }

// caps holds the latest cap from each source.
type caps struct {
	set     func(watts float64, source string)
	trouble func(source string, err error)
	least   float64
	log     *slog.Logger

	mu        sync.Mutex
	watts     map[string]float64
	announced bool
	inForce   float64
	source    string
}

// poll keeps one source's cap up to date. A source that fails keeps its last
// cap, and is reported once, not at every attempt.
func (c *caps) poll(ctx context.Context, source string, read func(context.Context) (float64, error)) {
	failing := false
	for {
		watts, err := read(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err == nil:
			if failing {
				c.log.Info("the power cap can be read again", "source", source)
			}
			c.update(source, watts)
		case !failing:
			c.log.Warn("cannot read the power cap, so its last value stands", "source", source, "error", err)
		}
		if failing || err != nil {
			c.trouble(source, err)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-clock.Next(pollInterval):
		}
	}
}

func (c *caps) update(source string, watts float64) {
	c.mu.Lock()
	c.watts[source] = watts
	switch source { // Each of these two takes the other's place.
	case fromCommand:
		delete(c.watts, fromConfig)
	case fromConfig:
		delete(c.watts, fromCommand)
	}
	c.mu.Unlock()
	c.announce()
}

func (c *caps) announce() {
	c.mu.Lock()
	defer c.mu.Unlock()
	lowest, source := 0.0, ""
	for _, s := range []string{fromCommand, fromConfig, fromUPS, fromFile, fromSchedule} {
		if lower(c.watts[s], lowest) {
			lowest, source = c.watts[s], s
		}
	}
	watts := lowest
	if watts > 0 && watts < c.least {
		watts = c.least
	}
	if c.announced && watts == c.inForce && source == c.source {
		return
	}
	if watts != lowest {
		c.log.Warn("no disk could start under the power cap, so it is raised", "source", source, "asked", lowest, "watts", watts)
	}
	c.announced, c.inForce, c.source = true, watts, source
	c.set(watts, source)
}
