package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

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
	if _, known := p.damaged[ref]; known || st == nil || st.fileID(ref.shard) != file || m.Rebuilding || len(p.damaged) >= maxDamaged {
		return
	}
	p.cfg.Logger.Error("a file is damaged, and will be repaired from parity", "disk", m.path(), "reason", reason)
	p.damaged[ref] = true
	p.alert()
}

// Mend repairs the files that reads found damaged, and encodes the parity that
// is owed to disks that are back.
func (p *Pool) Mend(ctx context.Context) error {
	var errs []error
	for _, ref := range p.toMend() {
		why := spindown.Reason{Cause: spindown.CauseRebuild, Detail: "repairing from parity", Priority: spindown.Background}
		err := p.change(ctx, why, func(s *session) error { return s.repair(ref) })
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil && len(errs) < 8 {
			errs = append(errs, err)
		}
	}
	return errors.Join(append(errs, p.publishTouched(ctx, spindown.CauseRebuild))...)
}

func (p *Pool) publishTouched(ctx context.Context, cause spindown.Cause) error {
	var touched bool
	p.locked(func() {
		touched = slices.ContainsFunc(p.members(), func(m *member) bool { return m.touched && m.writable() })
	})
	if !touched {
		return nil
	}
	return p.Publish(ctx, spindown.Reason{Cause: cause, Detail: "the catalogue", Priority: spindown.Background})
}

func (p *Pool) toMend() []shardRef {
	p.mu.Lock()
	defer p.mu.Unlock()
	refs := slices.SortedFunc(maps.Keys(p.damaged), func(a, b shardRef) int {
		return cmp.Or(cmp.Compare(a.stripe, b.stripe), cmp.Compare(a.shard, b.shard))
	})
	for _, g := range p.gears {
		for _, m := range g.members {
			if g.owed(m) == 0 || !m.writable() {
				continue
			}
			for _, st := range g.stripes {
				if !st.has(m.shard) {
					refs = append(refs, shardRef{g.number, st.number, m.shard})
				}
			}
		}
	}
	return refs
}

// repair writes one file of a stripe anew, from what is intact of it and from the others.
func (s *session) repair(ref shardRef) error {
	p := s.p
	var st *stripe
	var m *member
	var moot, writable bool
	p.locked(func() {
		g := p.gears[ref.gear-1]
		st, m = g.stripe(ref.stripe), g.member(ref.shard)
		moot, writable = st == nil || m == nil || !m.shard.isParity() && !st.has(m.shard), m.writable()
	})
	if !moot && !writable {
		return nil // It waits for its disk.
	}
	var err error
	if !moot {
		err = s.rewrite(st, m)
	}
	if err == nil {
		p.locked(func() { delete(p.damaged, ref) })
	}
	return err
}

func (s *session) rewrite(st *stripe, m *member) error {
	r := s.open(st)
	defer r.close()
	needed := []*member{m}
	for _, source := range r.sources(0, []shard{m.shard}) {
		needed = append(needed, source.member)
	}
	s.wake(needed...)
	if err := s.prepare(needed[:1]); err != nil {
		return err
	}
	next := st
	if !st.has(m.shard) {
		next = st.clone()
		next.setRow(m.shard, disk.NewID())
	}
	var readErr error
	content := disk.Checked{Size: st.size(m.shard), ReadRaw: func(buf []byte, off int64) error {
		readErr = errors.Join(s.ctx.Err(), r.read(m.shard, buf, off))
		return readErr
	}}
	name := next.fileName(m.shard)
	err := disk.WriteFile(s.held[m].lease.FS(), name, func(w io.Writer) error {
		if m.shard.isParity() {
			blocks := disk.NewBlockWriter(w, name)
			if _, err := content.WriteTo(blocks); err != nil {
				return err
			}
			return blocks.Finish(next.trailer(s.p.cfg.ID, m.shard))
		}
		hash := xxhash.New()
		_, err := content.WriteTo(io.MultiWriter(w, hash))
		if err == nil && hash.Sum64() != st.pack(m.shard).Hash {
			readErr = fmt.Errorf("%w (%s does not have its recorded hash)", ErrUnreadable, name)
		}
		return errors.Join(err, readErr)
	})
	switch {
	case readErr != nil:
		return readErr
	case err != nil:
		return s.writeFailed(m, err)
	case next != st:
		return s.commitStripe(st, next, nil)
	}
	return nil
}
