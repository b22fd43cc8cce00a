package pool

import (
	"context"
	"errors"
	"slices"
	"time"

	"torpor/internal/disk"
	"torpor/spindown"
)

// ErrAsleep means that a read which may wake no disk would have had to.
var ErrAsleep = errors.New("the disk is not spinning")

// ReadAwake is Read from disks that spin already. It reconstructs nothing,
// since that could wake the rest of a gear.
func (p *Pool) ReadAwake(ctx context.Context, blob BlobID, buf []byte, off int64, why spindown.Reason) error {
	s := p.newSession(ctx, why)
	defer s.close()
	for len(buf) > 0 {
		at, st, err := p.locate(blob, off)
		if err != nil {
			return err
		}
		var up bool
		p.locked(func() {
			m := p.holder(at)
			// Under a power cap the disk may be stopped between two visits.
			up = !s.capped && m != nil && p.spinning(m) && !m.Rebuilding
		})
		column, ok := st.columnOf(at.Pack)
		if !up || !ok {
			return ErrAsleep
		}
		r := s.open(st)
		pack := r.pack(column)
		pack.ReadRaw = func(raw []byte, off int64) error { return r.direct(column, raw, off) }
		n := min(int64(len(buf)), at.end-off)
		err = pack.ReadContent(buf[:n], at.At+off-at.start())
		if r.close(); err != nil {
			return err
		}
		buf, off = buf[n:], off+n
	}
	return nil
}

type noWakes struct{}

// WithoutWakes returns a context for work that rides on a wake. It fails with
// ErrAsleep rather than wake a disk that has been put to sleep meanwhile.
func WithoutWakes(ctx context.Context) context.Context {
	return context.WithValue(ctx, noWakes{}, true)
}

func (p *Pool) spinning(m *member) bool {
	return m.readable() && p.cfg.Gate.Spinning(m.slot.path)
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
