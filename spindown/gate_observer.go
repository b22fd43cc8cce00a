package spindown

import "torpor/spindown/policy"

// Draw is one disk's modelled state from now on.
type Draw struct {
	Path string
	// State is a key of DiskEnergy.States, or unknown.
	State                string
	Watts, AlwaysOnWatts float64
	// Removed says that the disk has left the gate, and draws nothing.
	Removed bool
}

// Observe tells f of each disk's state now, and then of every change as it
// happens. It replaces any earlier f. The gate is locked while f runs, so f
// must be quick and must not call it.
func (g *Gate) Observe(f func(Draw)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.observer = observer{tell: f, told: map[*spindle]Draw{}}
	g.report()
}

type observer struct {
	tell func(Draw)
	told map[*spindle]Draw
}

// report tells the observer what has changed. The caller holds mu.
func (g *Gate) report() {
	o := g.observer
	if o.tell == nil {
		return
	}
	for _, s := range g.spindles {
		d := Draw{Path: s.path}
		d.State, d.Watts, d.AlwaysOnWatts = g.policy.Draw(s.power)
		if d != o.told[s] {
			o.told[s] = d
			o.tell(d)
		}
	}
	if len(o.told) == len(g.spindles) {
		return
	}
	for s := range o.told {
		if s.removed {
			delete(o.told, s)
			o.tell(Draw{Path: s.path, State: string(policy.Unknown), Removed: true})
		}
	}
}
