package pool

import (
	"context"
	"errors"
	"slices"
	"time"

	"torpor/internal/beat"
	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/topology"
	"torpor/spindown"
)

const (
	peekInterval = 4 * time.Second
	// slowPeekInterval is for the changes that are no mounts, such as a link that leads elsewhere.
	slowPeekInterval = time.Minute
	// mendBackoff spaces out repairs that fail, since each wakes a gear.
	mendBackoff = 6 * time.Hour
	// probeFile is named so that a sweep takes it, should a crash leave it.
	probeFile = "probe" + disk.TempSuffix
)

func (p *Pool) alert() {
	select {
	case p.attention <- struct{}{}:
	default:
	}
}

// Run notices disks that come and go, and mends what needs it, until ctx ends.
func (p *Pool) Run(ctx context.Context) {
	mounts, err := topology.Machine{}.WatchMounts()
	if err == nil {
		defer mounts.Close()
	}
	var peeked time.Time
	var retry <-chan time.Time
	p.alert()
	for {
		select {
		case <-ctx.Done():
			p.staged.expire(time.Now())
			return
		case now := <-beat.Next(peekInterval):
			// A peek reads the table of mounts for each disk, and some boxes have hundreds.
			if mounts == nil || mounts.Changed() || p.awaitsDisk() || now.Sub(peeked) >= slowPeekInterval {
				peeked = now
				p.peek()
			}
			p.staged.expire(now.Add(-stagedFor))
			continue
		case <-p.attention:
		case <-retry:
		}
		retry = nil
		if err := p.Mend(ctx); err != nil && ctx.Err() == nil {
			p.cfg.Logger.Error("a repair failed", "reason", err)
			retry = time.After(mendBackoff)
		}
	}
}

// awaitsDisk reports whether a disk is away from a directory that can be looked at.
func (p *Pool) awaitsDisk() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.slots, func(s *slot) bool { return s.alwaysOn && s.problem != nil })
}

// Recheck gives the disks that are out of service another chance. It wakes them,
// and no others.
func (p *Pool) Recheck(ctx context.Context, why spindown.Reason) error {
	p.peek()
	return p.change(ctx, why, func(s *session) error {
		var suspects []*member
		p.locked(func() {
			suspects = filter(p.members(), func(m *member) bool {
				return m.slot != nil && !m.writable() && (m.readable() || !m.slot.alwaysOn)
			})
		})
		disk.Each(p.cfg.Serial, suspects, func(m *member) error { return p.probe(ctx, m, why) })
		return ctx.Err()
	})
}

func (p *Pool) probe(ctx context.Context, m *member, why spindown.Reason) error {
	var s *slot
	if p.locked(func() { s = m.slot }); s == nil {
		return nil
	}
	lease, err := p.cfg.Gate.Acquire(ctx, s.path, why)
	if err != nil {
		return err
	}
	defer lease.Release()
	dir := lease.FS()
	p.identify(s, dir)
	var faulty bool
	var need int64
	p.locked(func() {
		faulty, need = m.slot == s && m.readable() && m.fault != nil, p.gears[m.Gear-1].packSize()
	})
	if !faulty {
		return nil
	}
	name := m.dir() + "/" + probeFile
	space, err := dir.Space()
	err = errors.Join(err, dir.Mkdir(m.dir()), dir.Mkdir(catalogue.Dir), dir.SyncDir("."),
		disk.WriteBytes(dir, name, make([]byte, fileBlock)), dir.Remove(name))
	if err != nil || space.Free < need/2 {
		return err
	}
	p.cfg.Logger.Info("a cold disk takes writes again", "disk", s.path)
	p.locked(func() {
		m.fault, m.touched = nil, true
		p.renewHope()
	})
	return nil
}

// UpAnyway reports whether a reclaim would wake nothing, and would not itself be
// what keeps the disks up: each one that it needs was wanted for something else
// after since.
func (p *Pool) UpAnyway(since time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	up := func(m *member) bool { return p.spinning(m) && p.cfg.Gate.LastWanted(m.slot.path).After(since) }
	return slices.ContainsFunc(p.gears, func(g *gear) bool {
		b := p.budget(g, swapReserve)
		return all(filter(g.withRole(disk.Parity), (*member).writable), up) &&
			slices.ContainsFunc(g.targets(), func(m *member) bool { return up(m) && b.column(m) > 0 })
	})
}

// HasParity reports whether new packs can be given any parity.
func (p *Pool) HasParity() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.gears, func(g *gear) bool {
		return len(g.targets()) > 0 && slices.ContainsFunc(g.withRole(disk.Parity), (*member).writable)
	})
}

// MayWakeGear reports whether the power policy lets background work that can wait wake the disks of a reclaim.
func (p *Pool) MayWakeGear() bool {
	var paths []string
	p.locked(func() {
		for _, m := range p.members() {
			if m.shard.isParity() && m.writable() {
				paths = append(paths, m.path())
			}
		}
	})
	return p.cfg.Gate.MayChoose(paths...)
}
