package pool

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"torpor/internal/disk"
	"torpor/spindown"
)

// maxDamaged bounds the files that wait for repair. Others are found again later.
const maxDamaged = 4096

// noteDamage has a file repaired, unless it was unreadable because a swap had replaced it.
func (p *Pool) noteDamage(ref shardRef, file disk.ID, reason error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	g := p.gears[ref.gear-1]
	st, m := g.stripe(ref.stripe), g.member(ref.shard)
	if _, known := p.damaged[ref]; known || st == nil || m == nil || st.fileID(ref.shard) != file || m.Rebuilding || len(p.damaged) >= maxDamaged {
		return
	}
	p.cfg.Logger.Error("a file is damaged, and will be repaired from parity", "disk", m.path(), "reason", reason)
	p.damaged[ref] = true
	p.askMend()
}

// renewHope has what could not be read tried again, since a disk is back.
func (p *Pool) renewHope() {
	for ref := range p.damaged {
		p.damaged[ref] = true
	}
	for _, g := range p.gears {
		clear(g.shunned)
	}
	for _, m := range p.arrears().lacking {
		m.touched = true
	}
	p.askMend()
}

// Mend repairs the files that reads found damaged, rebuilds replaced disks, and
// encodes the parity that is owed to disks that are back. With none of these to
// do, it touches no disk.
func (p *Pool) Mend(ctx context.Context) error {
	if err := p.mending.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.mending.Release(1)
	var refs []shardRef
	var behind []*member
	p.locked(func() {
		refs = filter(slices.Collect(maps.Keys(p.damaged)), func(ref shardRef) bool {
			m := p.gears[ref.gear-1].member(ref.shard)
			return p.damaged[ref] && (m == nil || m.writable())
		})
		behind = filter(p.members(), func(m *member) bool { return m.writable() && (m.Rebuilding || p.gears[m.Gear-1].owed(m) > 0) })
	})
	slices.SortFunc(refs, func(a, b shardRef) int { return cmp.Or(cmp.Compare(a.stripe, b.stripe), cmp.Compare(a.shard, b.shard)) })
	var errs failures
	for _, ref := range refs {
		errs.add(p.change(ctx, background(spindown.CauseRebuild, "repairing a damaged file"), func(s *session) error { return s.repair(ref, false) }))
	}
	for _, m := range behind {
		errs.add(p.rebuild(ctx, m))
	}
	errs.add(p.publishTouched(ctx, spindown.CauseRebuild))
	return cmp.Or(ctx.Err(), errors.Join(errs...))
}
