package pool

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/internal/disk"
)

// checkSpinning checks the disks while they spin, until ctx ends. One that hangs holds up no other.
func (p *Pool) checkSpinning(ctx context.Context) {
	var checks sync.WaitGroup
	defer checks.Wait()
	for range clock.Every(ctx, peekInterval) {
		p.rememberDead()
		for _, s := range p.spinningSlots() {
			var plain bool
			p.locked(func() { plain = s.alwaysOn })
			checks.Go(func() { p.check(ctx, s, plain) })
		}
	}
}

// CheckWoken checks disks that have just been woken, or all if none is named. It wakes none.
func (p *Pool) CheckWoken(ctx context.Context, paths ...string) {
	slots := filter(p.spinningSlots(), func(s *slot) bool { return len(paths) == 0 || slices.Contains(paths, s.path) })
	disk.Each(p.cfg.Serial, slots, func(s *slot) error {
		p.check(ctx, s, true)
		return nil
	})
	p.rememberDead()
}

func (p *Pool) spinningSlots() (slots []*slot) {
	p.locked(func() {
		slots = filter(p.slots, func(s *slot) bool { return s.member != nil && p.cfg.Gate.Spinning(s.path) })
	})
	return slots
}

// check reads a spinning disk's label from the disk itself. That takes a dead disk out of service, and a revived one back.
func (p *Pool) check(ctx context.Context, s *slot, urgent bool) {
	var m *member
	p.locked(func() { m = s.member })
	var label disk.Label
	var owners string
	var err, listErr error
	looked, dead := p.cfg.Gate.Glance(ctx, s.path, urgent, func(dir disk.FS) {
		label, err = disk.RereadLabel(dir)
		owners, listErr = OwnersFile(dir)
	})
	if !looked {
		return
	}
	if dead != nil {
		err = fmt.Errorf("%s: %w", s.path, dead)
	}
	var seen bool
	p.locked(func() {
		if s.member == m && slices.Contains(p.slots, s) { // Or else the disk was changed meanwhile.
			p.recognise(s, label, err)
			seen = s.member == m && s.checked && m.readable() && listErr == nil
		}
	})
	if seen {
		p.remember(m, &m.OwnersFiles, owners != "")
	}
}

// rememberDead keeps a restart from calling a dead disk healthy. One that is not mounted shows by itself.
func (p *Pool) rememberDead() {
	news := map[*member]bool{}
	p.locked(func() {
		for _, s := range p.slots {
			if dead := s.problem != nil && !errors.Is(s.problem, disk.ErrNoLabel); s.checked && s.member != nil && s.member.Dead != dead {
				news[s.member] = dead
			}
		}
	})
	for m, dead := range news {
		p.remember(m, &m.Dead, dead)
	}
}

// remember stores a field of a disk's record, so that the status can tell it while the disk sleeps.
func (p *Pool) remember(m *member, field *bool, value bool) {
	var news bool
	if p.locked(func() { news = *field != value }); !news || !p.work.TryAcquire(1) {
		return // While a change runs, it is left to the next check.
	}
	defer p.work.Release(1)
	var changes []catalogue.Change
	p.locked(func() {
		if slices.Contains(p.members(), m) {
			*field = value
			changes = append(changes, m.change(m.id))
		}
	})
	if len(changes) > 0 && p.cfg.Log.Commit(changes) != nil {
		p.locked(func() { *field = !value })
	}
}
