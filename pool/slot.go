package pool

import (
	"fmt"
	"slices"

	"torpor/internal/disk"
)

// slot is a cold path in the config. Which disk is there is a guess until its
// label has been read, which must wait for the first I/O. Pool.mu guards it.
type slot struct {
	path string
	// gear and role are as the config has them.
	gear int
	role disk.Role

	member  *member
	checked bool
	// stale says that mounts have changed since its label was read, and revisit that it is not to wait for the next I/O.
	stale, revisit bool
	// twin says that its label was seen in another slot at the same time.
	twin bool
	// mounted names the filesystem that it was last seen on.
	mounted string
	// problem is why the directory is not its member.
	problem error
	// alwaysOn says that the directory was last seen on a filesystem that never
	// sleeps: it is a plain directory, or its disk is not mounted.
	alwaysOn bool
	// searchFrom is the location at which Smallest goes on, or nil.
	searchFrom []byte
}

func seat(m *member, s *slot) {
	if m != nil {
		m.slot = s
	}
	if s != nil {
		s.member = m
	}
}

// guessSlots pairs the disks with the config's paths: each where it was last
// seen, and the rest by their places.
func (p *Pool) guessSlots() {
	for i, g := range p.cfg.Gears {
		for _, path := range g.Data {
			p.slots = append(p.slots, &slot{path: path, gear: i + 1, role: disk.Data})
		}
		for _, path := range g.Parity {
			p.slots = append(p.slots, &slot{path: path, gear: i + 1, role: disk.Parity})
		}
	}
	for _, fits := range []func(*member, *slot) bool{
		func(m *member, s *slot) bool { return s.path == m.Path },
		func(m *member, s *slot) bool { return s.gear == m.Gear && s.role == m.Role },
		func(*member, *slot) bool { return true },
	} {
		for _, m := range p.members() {
			i := slices.IndexFunc(p.slots, func(s *slot) bool { return s.member == nil && fits(m, s) })
			if m.slot == nil && i >= 0 {
				seat(m, p.slots[i])
			}
		}
	}
}

// recognise seats the disk whose label was read in a slot.
func (p *Pool) recognise(s *slot, label disk.Label, err error) {
	var m *member
	if err == nil {
		m, err = p.owner(s, label)
	}
	if rival := m.seenElsewhere(s); rival == nil {
		s.twin = false
	} else if s.twin {
		m, err = nil, fmt.Errorf("%s has the same label as %s, and is left alone: is one disk mounted twice, or a copy of the other?", s.path, rival.path)
	} else {
		s.checked, s.revisit = false, true
		return
	}
	switch {
	case err != nil && s.problem == nil:
		p.cfg.Logger.Error("a cold disk is out of service", "disk", s.path, "reason", err)
	case err == nil && s.problem != nil:
		p.cfg.Logger.Info("a cold disk is back", "disk", s.path)
		m.swept = false
		p.renewHope()
	}
	s.checked, s.stale, s.problem = true, false, err
	if m != nil && m != s.member {
		p.move(m, s)
	}
}

// move seats a disk where it was found, and guesses that the one it displaces has taken its old place.
func (p *Pool) move(m *member, s *slot) {
	old := m.slot
	seat(s.member, old)
	seat(m, s)
	m.swept = false
	s.revisit = s.revisit || m.fault != nil
	for _, other := range p.slots {
		if other == s {
			continue
		}
		other.stale = true
		if other.twin || other == old && other.blamed() {
			other.twin, other.revisit = false, true
		}
	}
}

func (p *Pool) owner(s *slot, label disk.Label) (*member, error) {
	if label.Pool != p.cfg.ID {
		return nil, fmt.Errorf("%s belongs to another pool (%s), and is left alone: is the right disk mounted?", s.path, label.Pool)
	}
	members := p.members()
	for _, m := range p.members() {
		if m.donor != nil {
			members = append(members, m.donor)
		}
	}
	i := slices.IndexFunc(members, func(m *member) bool { return m.id == label.Disk })
	if i < 0 {
		return nil, fmt.Errorf("%s is not one of the pool's cold disks any more: it was replaced or removed, or is a hot disk; take it out of the gear, or empty it", s.path)
	}
	return members[i], nil
}

// peek notices disks that come and go, where that wakes none. A disk that is
// not mounted leaves its mount point on an always-on filesystem.
func (p *Pool) peek() {
	var slots []*slot
	p.locked(func() { slots = slices.Clone(p.slots) })
	for _, s := range slots {
		dir, alwaysOn := p.cfg.Gate.Peek(s.path)
		var look bool
		p.locked(func() {
			look = alwaysOn && (!s.alwaysOn || s.problem != nil)
			if s.alwaysOn && !alwaysOn { // Something has been mounted there.
				s.checked, s.problem = false, nil
				p.renewHope()
			}
			s.alwaysOn = alwaysOn
			s.revisit = s.revisit && !look
		})
		if !look {
			continue
		}
		label, err := disk.ReadLabel(dir)
		p.settle(s, label, err, func(path string, look func(disk.FS)) {
			if other, ok := p.cfg.Gate.Peek(path); ok {
				look(other)
			}
		})
		if space, err := dir.Space(); err == nil {
			p.locked(func() {
				if s.problem == nil && s.member != nil {
					s.member.device = &space.Device
				}
			})
		}
	}
}

func (p *Pool) dropSlot(s *slot) {
	if s == nil {
		return
	}
	if s.member != nil {
		s.member.slot = nil
	}
	p.slots = filter(p.slots, func(o *slot) bool { return o != s })
	p.cfg.Gate.Remove(s.path)
}
