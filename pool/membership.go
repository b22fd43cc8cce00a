package pool

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/spindown"
)

// ErrRefused means that a change to the pool's disks was not begun.
var ErrRefused = errors.New("the pool is unchanged")

// Refuse returns an ErrRefused with a reason.
func Refuse(format string, args ...any) error {
	return fault.Conflict.Wrap(refusal{fmt.Errorf(format, args...)})
}

type refusal struct{ error }

func (refusal) Is(target error) bool { return target == ErrRefused }
func (r refusal) Unwrap() error      { return r.error }

// Add makes a blank disk a member of a gear, which may be the one after the
// last. A parity disk is then owed its row, which Mend encodes. Adding a disk
// again only calls off its removal.
func (p *Pool) Add(ctx context.Context, dir disk.FS, gear int, role disk.Role) error {
	return p.changeDisks(ctx, "disk add", func(s *session) error {
		record := diskRecord{Role: role, Gear: gear, Path: dir.Path()}
		var m *member
		var present bool
		var err error
		p.locked(func() {
			m = p.memberAt(dir.Path())
			if present = m.readable() && m.Gear == gear && m.Role == role; !present {
				record.Index, err = p.vacancy(gear, role)
			}
		})
		if err != nil {
			return err
		}
		if present {
			return p.setEmptying(m, false)
		}
		return s.enlist(dir, record, nil)
	})
}

func (p *Pool) vacancy(number int, role disk.Role) (int, error) {
	if number < 1 || number > len(p.gears)+1 {
		return 0, Refuse("there is no gear %d: the pool has %d, and a new one would be gear %d", number, len(p.gears), len(p.gears)+1)
	}
	first, limit := shard(0), maxColumns
	if role == disk.Parity {
		first, limit = rowShard(0), maxRows
	}
	for i := range limit {
		if number > len(p.gears) || p.gears[number-1].member(first+shard(i)) == nil {
			return i, nil
		}
	}
	return 0, Refuse("gear %d has %d %s disks, which is the most: add the disk to a new gear", number, limit, role)
}

// Replace puts a blank disk in the place of the one at old, which is retired.
// Mend then rebuilds it. Replacing a disk again changes nothing.
func (p *Pool) Replace(ctx context.Context, old string, dir disk.FS) error {
	return p.changeDisks(ctx, "disk replace", func(s *session) error {
		var m *member
		var record diskRecord
		var err error
		p.locked(func() {
			if m, err = p.replaceable(old, dir.Path()); m != nil {
				record = diskRecord{Role: m.Role, Gear: m.Gear, Index: m.Index, Path: dir.Path(), Rebuilding: true, Folders: m.Folders}
				if donor := bestDonor(m, dir.Path()); donor != nil {
					record.Donor, record.DonorPath = donor.id, donor.path()
				}
			}
		})
		if m == nil {
			return err
		}
		return s.enlist(dir, record, m)
	})
}

// replaceable returns the disk to replace, or neither it nor an error if that has been done.
func (p *Pool) replaceable(old, path string) (*member, error) {
	m := p.memberAt(old)
	switch there := p.memberAt(path); {
	case there.writable() && (m == nil || m == there):
		return nil, nil
	case m == nil:
		return nil, Refuse("%s is not one of the pool's disks: \"torpor status\" lists them", old)
	}
	g := p.gears[m.Gear-1]
	lost := filter(g.members, func(o *member) bool { return o != m && (!o.writable() || o.Rebuilding || g.owed(o) > 0) })
	if m.writable() && !m.Rebuilding && len(lost) > 0 && len(lost) >= len(g.withRole(disk.Parity)) {
		return nil, Refuse("gear %d cannot do without %s until %s is replaced and rebuilt", g.number, old, lost[0].path())
	}
	return m, nil
}

// memberAt returns the disk that is at a path, or that is absent and was last seen there.
func (p *Pool) memberAt(path string) *member {
	members := p.members()
	i := slices.IndexFunc(members, func(m *member) bool { return m.slot != nil && m.slot.path == path })
	if i < 0 {
		i = slices.IndexFunc(members, func(m *member) bool { return !m.readable() && m.Path == path })
	}
	if i < 0 {
		return nil
	}
	return members[i]
}

// changeDisks reads every label first. Acting on a guess could retire a healthy
// disk that has only changed its path.
func (p *Pool) changeDisks(ctx context.Context, detail string, do func(*session) error) error {
	why := spindown.Reason{Cause: spindown.CauseManual, Detail: detail}
	p.peek()
	return p.change(ctx, why, func(s *session) error {
		var slots []*slot
		p.locked(func() { slots = filter(p.slots, func(s *slot) bool { return !s.alwaysOn || s.problem == nil }) })
		err := errors.Join(disk.Each(p.cfg.Serial, slots, func(at *slot) error {
			lease, err := p.cfg.Gate.Acquire(ctx, at.path, why)
			if err == nil {
				p.identify(ctx, why, at, lease)
				lease.Release()
			}
			return err
		})...)
		if err != nil {
			return err
		}
		return do(s)
	})
}

// enlist labels a disk and commits it as a member, in place of old if that is not nil.
func (s *session) enlist(dir disk.FS, record diskRecord, old *member) error {
	p := s.p
	at, isNew, err := p.slotFor(dir, old)
	if err != nil {
		return err
	}
	m := newMember(disk.NewID(), record)
	if err = s.label(m); err == nil {
		changes := []catalogue.Change{m.change(m.id), markUnpublished()}
		if old != nil {
			changes = append(changes, catalogue.Change{Key: diskKey(old.id)})
		}
		err = p.cfg.Log.Commit(changes)
		p.locked(func() { p.published = false })
	}
	if err != nil {
		if isNew {
			p.cfg.Gate.Remove(at.path)
		}
		return err
	}
	_, alwaysOn := p.cfg.Gate.Peek(at.path)
	p.locked(func() {
		if isNew {
			p.slots = append(p.slots, at)
		}
		if old != nil {
			p.retire(old, m, at)
		}
		p.addMember(m)
		seat(m, at)
		at.checked, at.problem, at.alwaysOn = true, nil, alwaysOn
		m.vetted, m.touched = true, true
		p.renewHope()
	})
	// Until the cold catalogue has the disk, a recovery would take it for a stranger.
	if err := s.publish(false); !errors.Is(err, ErrStopped) {
		return err
	}
	return nil
}

// slotFor finds a path among the config's, or gives it to the gate.
func (p *Pool) slotFor(dir disk.FS, old *member) (at *slot, isNew bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.slots, func(s *slot) bool { return s.path == dir.Path() })
	if i < 0 {
		return &slot{path: dir.Path()}, true, p.cfg.Gate.Add(dir)
	}
	at = p.slots[i]
	if m := at.member; m != nil && m != old {
		if m.readable() || m.Path == at.path {
			return nil, false, Refuse("%s is the place of a %s disk of gear %d; for a new disk there, run \"torpor disk replace %[1]s\"", at.path, m.Role, m.Gear)
		}
		m.slot, at.member = nil, nil // It was only a guess.
	}
	return at, false, nil
}

// label checks that a new member's disk is blank and large enough, and labels it.
func (s *session) label(m *member) error {
	p := s.p
	lease, err := p.cfg.Gate.Acquire(s.ctx, m.Path, s.why)
	if err != nil {
		return err
	}
	defer lease.Release()
	dir := lease.FS()
	label, err := disk.ReadLabel(dir)
	// An attempt that did not get to its commit leaves a label that nothing knows.
	var abandoned bool
	p.locked(func() {
		known := slices.ContainsFunc(p.members(), func(o *member) bool { return o.id == label.Disk })
		abandoned = err == nil && label.Pool == p.cfg.ID && label.Role != disk.Hot && !known
	})
	if err = CheckBlank(dir); abandoned {
		err = disk.CheckEmpty(dir, catalogue.Dir, packDir, parityDir)
	}
	space, spaceErr := dir.Space()
	if err != nil || spaceErr != nil {
		return refusal{errors.Join(err, spaceErr)}
	}
	owners, _ := OwnersFile(dir) // It has just been listed.
	m.OwnersFiles = owners != ""
	p.locked(func() { err = p.size(m, space) })
	if err != nil {
		return err
	}
	return disk.WriteLabel(dir, m.label(p.cfg.ID), m.dir(), catalogue.Dir)
}

// size measures a new member, and refuses one that cannot hold its share.
func (p *Pool) size(m *member, space disk.Space) error {
	p.measure(m, space, 0)
	need := 2*p.cfg.Log.CatalogueSize() + swapReserve*m.packSize()
	if m.Gear <= len(p.gears) {
		g := p.gears[m.Gear-1]
		if m.shard.isParity() {
			need += g.parity
		} else {
			need += g.totals[m.shard].used
		}
	}
	if m.Room >= need {
		return nil
	}
	remedy := "use a larger disk"
	if m.OwnersFiles {
		remedy = `first make room on it, by bringing some of its files in with "torpor import --move"`
	}
	return Refuse("%s has %d MiB free, and needs %d MiB for its share of gear %d: %s", m.Path, m.Room>>20, need>>20+1, m.Gear, remedy)
}

// retire takes a replaced disk out of its gear.
func (p *Pool) retire(old, successor *member, at *slot) {
	p.dropMember(old)
	for _, m := range []*member{old.donor, old} {
		switch {
		case m == nil:
		case m.id == successor.Donor:
			successor.donor = m
		case m.slot == at:
			m.slot = nil
		default:
			p.dropSlot(m.slot)
		}
	}
}
