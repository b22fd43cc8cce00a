package policy

import (
	"cmp"
	"errors"
	"time"
)

// Config configures a Policy.
type Config struct {
	// IdleTimeout is obeyed exactly. Zero learns one for each disk.
	IdleTimeout time.Duration
	// Model is DefaultModel if zero.
	Model Model
	// WearBudget is how many spin-ups a day Torpor may choose for each disk. Zero is 12.
	WearBudget int
	// Cap is the most watts that the disks may draw together, or zero.
	Cap float64
	// Gears lists the paths of each gear's disks. Without it they are one gear.
	Gears [][]string
	// Schedule says which disks to keep spinning, and when.
	Schedule ScheduleConfig
}

// complete checks c and fills in its defaults.
func (c *Config) complete() error {
	if c.IdleTimeout < 0 {
		return errors.New(`idle_timeout under [power] cannot be negative: use a duration such as "10m"`)
	}
	if c.WearBudget < 0 {
		return errors.New("wear_budget under [power] cannot be negative: give the spin-ups a disk a day, such as 12")
	}
	c.Model, c.WearBudget = cmp.Or(c.Model, DefaultModel()), cmp.Or(c.WearBudget, defaultWearBudget)
	return c.Model.validate()
}

// Tuning is the part of a Config that may change while the policy runs.
type Tuning struct {
	IdleTimeout            time.Duration
	WearBudget             int
	QuietHours, AwakeHours Hours
}

// Tune applies t to the timeouts and the schedule that are already running.
func (p *Policy) Tune(now time.Time, t Tuning) error {
	cfg := p.cfg
	cfg.IdleTimeout, cfg.WearBudget = t.IdleTimeout, t.WearBudget
	cfg.Schedule.QuietHours, cfg.Schedule.AwakeHours = t.QuietHours, t.AwakeHours
	if err := cfg.complete(); err != nil {
		return err
	}
	p.advance(now)
	s := p.plan.scheduler
	wall := s.wall(p.now)
	// Awake hours that begin now undo an earlier request to sleep.
	awakens := t.AwakeHours.covers(wall) && !s.cfg.AwakeHours.covers(wall)
	p.cfg, p.plan.stale = cfg, true
	s.cfg.QuietHours, s.cfg.AwakeHours = t.QuietHours, t.AwakeHours
	for _, d := range p.disks {
		d.sleepAt = d.idleSince.Add(p.timeout(d.idleSince, d))
		d.excused = d.excused && !awakens
	}
	p.decide()
	return nil
}
