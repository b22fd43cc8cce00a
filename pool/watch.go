package pool

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/internal/host/topology"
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

// askMend has Run call Mend.
func (p *Pool) askMend() {
	select {
	case p.attention <- struct{}{}:
	default:
	}
}

// Run notices disks that come, go and die, and mends what needs it, until ctx ends.
func (p *Pool) Run(ctx context.Context) {
	mounts, err := topology.Machine{}.WatchMounts()
	if err == nil {
		defer mounts.Close()
	}
	var checking sync.WaitGroup
	defer checking.Wait()
	checking.Go(func() { p.checkSpinning(ctx) })
	var peeked time.Time
	var retry <-chan time.Time
	p.noticeMounts()
	p.askMend()
	for {
		select {
		case <-ctx.Done():
			p.staged.expire(time.Now())
			return
		case now := <-clock.Next(peekInterval):
			// A peek reads the table of mounts for each disk, and some boxes have hundreds.
			changed := mounts != nil && mounts.Changed()
			if changed {
				p.noticeMounts()
			}
			if mounts == nil || changed || p.awaitsDisk() || now.Sub(peeked) >= slowPeekInterval {
				peeked = now
				p.peek()
			}
			p.revisit(ctx)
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

// Recheck gives the disks that are out of service, or that other files had filled, another chance.
// If there are none, it wakes no disk.
func (p *Pool) Recheck(ctx context.Context, why spindown.Reason) error {
	p.peek()
	_ = p.Remeasure(ctx, why, 0) // A disk that fails is among the suspects.
	return p.change(ctx, why, func(s *session) error {
		var suspects []*slot
		p.locked(func() {
			suspects = filter(p.slots, func(at *slot) bool {
				return at.member != nil && !at.member.writable() && (at.problem == nil || !at.alwaysOn)
			})
		})
		disk.Each(p.cfg.Serial, suspects, func(at *slot) error { return p.probe(ctx, at, why) })
		return ctx.Err()
	})
}

func (p *Pool) probe(ctx context.Context, s *slot, why spindown.Reason) error {
	lease, err := p.cfg.Gate.Acquire(ctx, s.path, why)
	if err != nil {
		return err
	}
	defer lease.Release()
	id, dir := p.identify(ctx, why, s, lease)
	var m *member
	var faulty bool
	var need int64
	p.locked(func() {
		if m = s.member; m.readable() && m.id == id && m.fault != nil && slices.Contains(p.members(), m) {
			faulty, need = true, p.gears[m.Gear-1].packSize()
		}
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
