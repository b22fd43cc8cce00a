package pool

import (
	"cmp"
	"fmt"
	"slices"

	"torpor/internal/disk"
)

// source is a shard that a reconstruction can use.
type source struct {
	shard shard
	// member is nil where the shard has ended, and so is zeros that need no disk.
	member *member
	asleep bool
}

// sources picks as many shards as the stripe has packs, waking as few disks as
// it can. It returns none if there are too few.
func (r *stripeReader) sources(off int64, avoid []shard) []source {
	r.p.mu.Lock()
	defer r.p.mu.Unlock()
	var sources []source
	for _, sh := range r.stripe.shards() {
		m := r.p.gearOf(r.stripe).member(sh)
		switch {
		case slices.Contains(avoid, sh):
		case off >= r.stripe.size(sh):
			sources = append(sources, source{shard: sh})
		case m.readable():
			sources = append(sources, source{sh, m, !r.p.spinning(m)})
		}
	}
	slices.SortStableFunc(sources, func(a, b source) int {
		return cmp.Or(before(a.member == nil, b.member == nil), before(!a.asleep, !b.asleep))
	})
	if need := len(r.stripe.columns()); len(sources) >= need {
		return sources[:need]
	}
	return nil
}

// spares reports whether a shard's disk sleeps while enough others spin.
func (r *stripeReader) spares(sh shard, off int64) bool {
	m := r.member(sh)
	var asleep bool
	r.p.locked(func() { asleep = m.readable() && !r.p.spinning(m) })
	if !asleep {
		return false
	}
	sources := r.sources(off, []shard{sh})
	return len(sources) > 0 && all(sources, func(s source) bool { return !s.asleep })
}

// reconstruct computes a shard from the others.
func (r *stripeReader) reconstruct(target shard, buf []byte, off int64) error {
	for avoid := []shard{target}; r.ctx.Err() == nil; {
		sources := r.sources(off, avoid)
		if sources == nil {
			return fmt.Errorf("%w (stripe %d)", ErrUnreadable, r.stripe.number)
		}
		shards, members := make([]shard, len(sources)), make([]*member, len(sources))
		for i, s := range sources {
			shards[i], members[i] = s.shard, s.member
		}
		weights, err := r.p.recipes.get(r.stripe.columns(), shards, target)
		if err != nil {
			return err
		}
		r.reconstructing = true
		r.wake(members...)
		if bad, ok := r.sum(buf, off, shards, weights); !ok {
			avoid = append(avoid, bad)
			continue
		}
		if !target.isParity() && disk.Verify(r.stripe.fileName(target), buf, off) != nil {
			return fmt.Errorf("%w (the parity of stripe %d does not match its packs)", ErrUnreadable, r.stripe.number)
		}
		return nil
	}
	return r.ctx.Err()
}

// sum fills buf with the weighted sum of the shards, or names one that it could not read.
func (r *stripeReader) sum(buf []byte, off int64, shards []shard, weights []byte) (bad shard, ok bool) {
	clear(buf)
	total := sum{buf: buf}
	whole := int64(len(buf)+disk.BlockSize-1) / disk.BlockSize * disk.BlockSize
	var tasks []task
	for i, sh := range shards {
		if n := min(whole, r.stripe.size(sh)-off); n > 0 {
			tasks = append(tasks, r.directTask(sh, off, n, func(raw []byte) { total.add(weights[i], raw) }, func(err error) error {
				bad = sh
				return err
			}))
		}
	}
	ok = r.step(tasks) == nil
	return bad, ok
}
