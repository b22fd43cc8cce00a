package policy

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
func (d *Disk) draw(m *Model) (load, float64) {
	switch {
	case d.Running == SpinUp:
		return loadSpinUp, m.SpinUpWatts
	case d.Settled == Standby:
		return loadStandby, m.StandbyWatts
	case d.Running == Resume:
		return loadLowPower, m.running()
	case d.Rung > 0:
		return loadLowPower, m.Rungs[d.Rung-1].Watts
	case d.Holders > 0:
		return loadActive, m.ActiveWatts
	default:
		return loadIdle, m.IdleWatts
	}
}

// Draw returns the name of a disk's modelled state, its watts, and those that it would draw if no disk slept.
func (p *Policy) Draw(d *Disk) (state string, watts, alwaysOn float64) {
	l, watts := d.draw(&p.cfg.Model)
	switch {
	case l == loadActive:
		return l.String(), watts, watts
	case l == loadIdle && d.Settled == Unknown:
		return string(Unknown), watts, watts
	}
	return l.String(), watts, p.cfg.Model.IdleWatts
}

// meter adds up one disk's energy.
type meter struct {
	Since    time.Time          `json:"since"`
	States   [loads]StateEnergy `json:"states"`
	AlwaysOn float64            `json:"always_on_joules"`
}

func (m *meter) add(d *Disk, model *Model, seconds float64) {
	state, watts := d.draw(model)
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
	for _, d := range p.disks {
		m := d.meter
		m.add(d, &p.cfg.Model, max(now.Sub(p.now).Seconds(), 0))
		part := DiskEnergy{Path: d.path, AlwaysOnJoules: m.AlwaysOn, States: map[string]StateEnergy{}}
		for state := range loads {
			part.States[state.String()] = m.States[state]
			part.Joules += m.States[state].Joules
		}
		_, watts := d.draw(&p.cfg.Model)
		e.Since = earlier(e.Since, m.Since)
		e.Watts += watts
		e.Joules += part.Joules
		e.AlwaysOnJoules += part.AlwaysOnJoules
		e.Disks = append(e.Disks, part)
	}
	return e
}
