package spindown

import "time"

// Energy is what the cold disks have used, by the model. None of it is measured.
type Energy struct {
	Since time.Time
	// Watts is the draw now.
	Watts float64
	// AlwaysOnJoules is what the same work would have taken if no disk slept.
	Joules, AlwaysOnJoules float64
	Disks                  []DiskEnergy
}

// DiskEnergy is one disk's part of Energy.
type DiskEnergy struct {
	Path                   string
	Joules, AlwaysOnJoules float64
	// States has the keys active, idle, low-power, standby and spinning-up.
	States map[string]StateEnergy
}

// StateEnergy is the time and energy that a disk has spent in one state.
type StateEnergy struct {
	Seconds float64 `json:"seconds"`
	Joules  float64 `json:"joules"`
}

// load is a state as the meter tells them apart. The saved meters use these numbers.
type load int

const (
	loadActive load = iota
	loadIdle
	loadLowPower
	loadStandby
	loadSpinUp
	loads
)

func (l load) String() string {
	return [...]string{"active", "idle", "low-power", "standby", "spinning-up"}[l]
}

// draw returns the disk's modelled state and watts. One whose state is unknown counts as idle.
func (r *rotor) draw(m *Model) (load, float64) {
	switch {
	case r.running == SpinUp:
		return loadSpinUp, m.SpinUpWatts
	case r.settled == Standby:
		return loadStandby, m.StandbyWatts
	case r.running == Resume:
		return loadLowPower, m.running()
	case r.rung > 0:
		return loadLowPower, m.Rungs[r.rung-1].Watts
	case r.holders > 0:
		return loadActive, m.ActiveWatts
	default:
		return loadIdle, m.IdleWatts
	}
}

// meter adds up one disk's energy.
type meter struct {
	Since    time.Time          `json:"since"`
	States   [loads]StateEnergy `json:"states"`
	AlwaysOn float64            `json:"always_on_joules"`
}

func (m *meter) add(r *rotor, model *Model, seconds float64) {
	state, watts := r.draw(model)
	m.States[state].Seconds += seconds
	m.States[state].Joules += watts * seconds
	if state != loadActive {
		watts = model.IdleWatts
	}
	m.AlwaysOn += watts * seconds
}

// Energy returns the modelled energy up to now. A disk is active while a use holds it.
func (p *Policy) Energy(now time.Time) Energy {
	var e Energy
	for _, r := range p.rotors {
		m := r.meter
		m.add(r, &p.cfg.Model, max(now.Sub(p.now).Seconds(), 0))
		d := DiskEnergy{AlwaysOnJoules: m.AlwaysOn, States: map[string]StateEnergy{}}
		for state := range loads {
			d.States[state.String()] = m.States[state]
			d.Joules += m.States[state].Joules
		}
		_, watts := r.draw(&p.cfg.Model)
		e.Since = earlier(e.Since, m.Since)
		e.Watts += watts
		e.Joules += d.Joules
		e.AlwaysOnJoules += d.AlwaysOnJoules
		e.Disks = append(e.Disks, d)
	}
	return e
}
