package policy

import (
	"slices"
	"time"
)

// Memory is what a policy keeps across restarts. Losing it costs only history.
type Memory struct {
	Disks    map[string]diskMemory `json:"disks"`
	Lessons  lessons               `json:"lessons"`
	Schedule []byte                `json:"schedule"`
}

type diskMemory struct {
	Energy  meter   `json:"energy"`
	History history `json:"history"`
}

// Memory returns what the policy has learnt and counted.
func (p *Policy) Memory() (m Memory, err error) {
	m.Disks, m.Lessons = map[string]diskMemory{}, p.lessons
	for _, d := range p.disks {
		m.Disks[d.path] = diskMemory{d.meter, d.history}
	}
	m.Schedule, err = p.plan.scheduler.MarshalBinary()
	return m, err
}

// Restore brings back a Memory, in a policy that is not yet in use.
func (p *Policy) Restore(now time.Time, m Memory) error {
	for _, d := range p.disks {
		if saved, ok := m.Disks[d.path]; ok {
			// A clock that was once far ahead must not keep a disk spinning until then.
			past := slices.DeleteFunc(saved.History.SpinUps, func(u spinUpRecord) bool { return u.Time.After(now) })
			d.meter, d.history = saved.Energy, saved.History
			d.history.SpinUps, d.history.DebtAt = lastOf(past, maxSpinUps), earlier(d.history.DebtAt, now)
			if t := d.history.Tested; later(t.Short, t.Long).After(now) {
				d.history.Tested = tested{now, now}
			}
		}
	}
	p.lessons = m.Lessons
	configured := p.plan.scheduler.Hold(p.now)
	if err := p.plan.scheduler.UnmarshalBinary(m.Schedule); err != nil {
		return err
	}
	// A restart is no reason to wake a disk, so one that only its history would hold is left asleep.
	for i, held := range p.plan.scheduler.Hold(p.now) {
		p.disks[i].excused = held && !configured[i]
	}
	return nil
}
