package spindown

import (
	"slices"
	"time"
)

// These methods ask or tell the Policy, under the gate's lock and with the real clock.

// SetCap limits the modelled draw of all the cold disks together, standby and
// spin-up included; zero lifts the limit. Disks that no longer fit begin to
// stop at once. It fails with ErrCapTooLow if no disk could start.
func (g *Gate) SetCap(watts float64) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	defer g.obey()
	return g.policy.SetCap(time.Now(), watts)
}

// Cap returns the power cap in watts, or zero if there is none.
func (g *Gate) Cap() float64 {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.policy.Config().Cap
}

// LeastCap returns the lowest cap that SetCap takes.
func (g *Gate) LeastCap() float64 {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.policy.LeastCap()
}

// MaxSpinning returns how many disks may spin at once for their leases under
// the present cap. Holding more is slow, since they then take turns.
func (g *Gate) MaxSpinning() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.policy.MaxSpinning()
}

// MayChoose reports whether work that can wait may use these disks. It may not
// in quiet hours, nor if waking one would pass the wear budget. No paths means all disks.
func (g *Gate) MayChoose(paths ...string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	var disks []int
	for i, s := range g.spindles {
		if len(paths) == 0 || slices.Contains(paths, s.path) {
			disks = append(disks, i)
		}
	}
	return g.policy.MayChoose(time.Now(), disks...)
}

// Linger keeps a disk that spins from timing out for a while. It wakes none, teaches the policy
// nothing, and gives way to Sleep, the cap and quiet hours.
func (g *Gate) Linger(path string, while time.Duration) {
	s, err := g.find(path)
	if err != nil {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if now := time.Now(); !s.removed {
		g.policy.Linger(now, s.power.Index, now.Add(while))
		g.obey()
	}
}

// GoodTime reports whether the scheduler would have reclaim and scrub run now.
func (g *Gate) GoodTime() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.policy.GoodTime(time.Now())
}

// SetCurveNeed says how many disks the cache's hit-rate curve calls for.
func (g *Gate) SetCurveNeed(disks int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.policy.SetCurveNeed(time.Now(), disks)
	g.obey()
}

// Energy returns the modelled energy of the present disks, over all the time
// that a gate has had them.
func (g *Gate) Energy() Energy {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.policy.Energy(time.Now())
}

// Tune takes effect at once: a disk that has idled for longer than its new
// timeout stops now. What was learnt is kept.
func (g *Gate) Tune(t Tuning) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	defer g.obey()
	return g.policy.Tune(time.Now(), t)
}
