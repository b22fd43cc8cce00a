package pool

import (
	"cmp"
	"context"
	"slices"

	"torpor/internal/disk"
	"torpor/internal/host/topology"
	"torpor/spindown"
)

// identify reads the label in a slot, and seats the disk that it names. It returns that disk's ID, if it has
// one, and its directory, which stays with the disk should another be mounted in the slot during the lease.
func (p *Pool) identify(ctx context.Context, why spindown.Reason, s *slot, lease *spindown.Lease) (disk.ID, disk.FS) {
	dir, pinErr := lease.Pin()
	if pinErr != nil {
		dir = lease.FS() // The label's error has the remedy.
	}
	label, err := disk.ReadLabel(dir)
	p.settle(s, label, cmp.Or(err, pinErr), p.waking(ctx, why))
	return label.Disk, dir
}

// waking lets settle reach a slot whose disk may sleep.
func (p *Pool) waking(ctx context.Context, why spindown.Reason) func(string, func(disk.FS)) {
	return func(path string, look func(disk.FS)) {
		if other, err := p.cfg.Gate.Acquire(ctx, path, why); err == nil {
			defer other.Release()
			look(other.FS())
		}
	}
}

// settle is recognise, after a look at the slot where the label was seen before. Only that
// tells a disk that has moved from a copy of it. reach calls look unless the slot is out of reach.
func (p *Pool) settle(s *slot, label disk.Label, err error, reach func(path string, look func(disk.FS))) {
	var rival *slot
	p.locked(func() {
		if m, _ := p.owner(s, label); err == nil && !s.twin {
			rival = m.seenElsewhere(s)
		}
	})
	if rival != nil {
		reach(rival.path, func(dir disk.FS) {
			there, _ := disk.RereadLabel(dir) // Without a label it has no ID.
			p.locked(func() {
				if s.twin = there.Disk == label.Disk; !s.twin {
					rival.checked = false
				}
			})
		})
	}
	p.locked(func() { p.recognise(s, label, err) })
}

// seenElsewhere returns the disk's slot, if that is not s and showed its label at the last look.
func (m *member) seenElsewhere(s *slot) *slot {
	if m == nil || m.slot == nil || m.slot == s || !m.slot.checked || m.slot.problem != nil {
		return nil
	}
	return m.slot
}

// blamed reports whether anything is held against the slot or its disk.
func (s *slot) blamed() bool {
	return s.problem != nil || s.member != nil && (s.member.Dead || s.member.fault != nil)
}

// noticeMounts has the labels read again before the next I/O, and soon where another device was mounted. It wakes no disk.
func (p *Pool) noticeMounts() {
	layout, err := topology.Machine{}.Layout(nil)
	if err != nil {
		return
	}
	var slots []*slot
	p.locked(func() { slots = slices.Clone(p.slots) })
	for _, s := range slots {
		volume, _ := layout.Describe(s.path)
		mounted := volume.Device + " " + volume.Source
		p.locked(func() {
			if s.mounted != "" && s.mounted != mounted {
				// A disk that only comes back is left asleep until it is needed.
				s.revisit = s.revisit || !s.alwaysOn || s.member != nil && (s.member.Dead || s.member.fault != nil)
			}
			s.mounted, s.stale = mounted, true
		})
	}
}

// revisit looks at the slots whose disks may have changed places, so that none stays out of service for another's sake.
func (p *Pool) revisit(ctx context.Context) {
	why := spindown.Reason{Cause: spindown.CauseOutside, Detail: "its mount has changed"}
	var due []*slot
	p.locked(func() { due = filter(p.slots, func(s *slot) bool { return s.revisit }) })
	if len(due) == 0 {
		return
	}
	_ = p.change(ctx, why, func(*session) error {
		for _, s := range due {
			p.locked(func() { s.revisit = false })
			_ = p.probe(ctx, s, why) // What is wrong stays with the slot or its disk.
		}
		return nil
	})
	p.rememberDead()
}
