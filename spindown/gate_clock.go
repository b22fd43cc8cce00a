package spindown

import (
	"context"
	"slices"
	"time"
)

// Run drives the timeouts and the schedule, and watches for outside wakes, until
// ctx ends. It returns once the commands in progress have ended and the history
// is written. All else works without it.
func (g *Gate) Run(ctx context.Context) {
	defer g.tendDrivers()()
	g.mu.Lock()
	g.policy.Paused = false
	g.tick()
	g.mu.Unlock()
	g.watch.run(ctx)
	<-ctx.Done()

	g.mu.Lock()
	g.policy.Paused = true
	g.tick()
	for _, s := range g.spindles {
		s.abandon()
	}
	for slices.ContainsFunc(g.spindles, func(s *spindle) bool { return s.cancel != nil }) {
		g.wait(context.WithoutCancel(ctx))
	}
	g.remember()
	g.mu.Unlock()
	g.wakes.drain()
}

// The caller of each method below holds mu.

func (g *Gate) tick() {
	g.policy.Tick(time.Now())
	g.obey()
}

// obey does as the policy says. It follows every event.
func (g *Gate) obey() {
	for _, s := range g.spindles {
		if s.announced != s.power.Settled {
			s.announced = s.power.Settled
			g.watch.poke()
		}
		if g.policy.Overdue(s.power) {
			for l := range s.leases {
				l.recall()
			}
		}
	}
	for _, c := range g.policy.Commands() {
		g.spindles[c.Disk].start(c)
	}
	if g.grants != g.policy.Grants {
		g.grants = g.policy.Grants
		g.broadcast()
	}
	g.report()
	g.setAlarm()
}

// setAlarm leaves a timer that fires too early alone, so that a busy disk
// sets one once a timeout rather than once a request.
func (g *Gate) setAlarm() {
	due, ok := g.policy.Deadline()
	if g.timer != nil && (ok && due.Before(g.alarm) || !ok && g.policy.Paused) {
		g.timer.Stop()
		g.timer = nil
	}
	if !ok || g.timer != nil {
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(time.Until(due), func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.timer == timer {
			g.timer = nil
			g.tick()
		}
	})
	g.timer, g.alarm = timer, due
}

func (g *Gate) broadcast() {
	close(g.changed)
	g.changed = make(chan struct{})
}

// wait lets go of mu until the next broadcast, or the end of ctx.
func (g *Gate) wait(ctx context.Context) {
	changed := g.changed
	g.mu.Unlock()
	defer g.mu.Lock()
	select {
	case <-changed:
	case <-ctx.Done():
	}
}
