package spindown

import "time"

// Tuning is the part of a Config that may change while the gate runs.
type Tuning struct {
	IdleTimeout            time.Duration
	WearBudget             int
	QuietHours, AwakeHours Hours
}

// Tune takes effect at once: a disk that has idled for longer than its new
// timeout stops now. What was learnt is kept.
func (g *Gate) Tune(t Tuning) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	defer g.obey()
	return g.policy.tune(time.Now(), t)
}

func (p *Policy) tune(now time.Time, t Tuning) error {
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
	for _, r := range p.rotors {
		r.sleepAt = r.idleSince.Add(p.timeout(r.idleSince, r))
		r.excused = r.excused && !awakens
	}
	p.decide()
	return nil
}
