package pool

import (
	"errors"
	"fmt"
	"io"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/disk"
)

// repair writes one file of a stripe anew, from what is intact of it and from
// the others. With distrust, a parity file is made from the packs alone.
func (s *session) repair(ref shardRef, distrust bool) error {
	p := s.p
	var st *stripe
	var m *member
	var moot, writable bool
	p.locked(func() {
		g := p.gears[ref.gear-1]
		st, m = g.stripe(ref.stripe), g.member(ref.shard)
		moot, writable = st == nil || m == nil || st.size(ref.shard) == 0, m.writable()
	})
	if !moot && !writable {
		return diskError{fmt.Errorf("stripe %d waits for a disk that takes no writes", ref.stripe)}
	}
	var err error
	if !moot {
		err = s.rewrite(st, m, distrust)
	}
	p.locked(func() {
		if err == nil {
			delete(p.damaged, ref)
		} else if _, known := p.damaged[ref]; errors.Is(err, ErrUnreadable) && (known || len(p.damaged) < maxDamaged) {
			p.damaged[ref] = false // Trying again would wake the gear for nothing.
		}
	})
	return err
}

func (s *session) rewrite(st *stripe, m *member, distrust bool) error {
	from, next := st, st
	if m.shard.isParity() && (distrust || !st.has(m.shard)) {
		from, next = st.clone(), st.clone()
		from.setRow(m.shard, 0)
		next.setRow(m.shard, disk.NewID())
	}
	r := s.open(from)
	defer r.close()
	var patchy, rebuilding bool
	var donor *member
	s.p.locked(func() {
		// A new disk has nothing to spoil, so it may take a pack with holes, once no disk that could fill them is away.
		patchy = m.Rebuilding && !m.shard.isParity() && all(s.p.gearOf(st).members, (*member).readable)
		donor, rebuilding = m.donor, m.Rebuilding
	})
	needed := []*member{m, donor}
	if donor == nil {
		for _, source := range r.sources(0, []shard{m.shard}) {
			needed = append(needed, source.member)
		}
	}
	s.wake(needed...)
	if err := s.makeReady(needed[:1]); err != nil {
		return err
	}
	content := &rewriting{stripeReader: r, shard: m.shard, patchy: patchy}
	if !rebuilding {
		s.p.forgetFolder(m)
	}
	dir, name := s.held[m].dir, next.fileName(m.shard)
	err := s.p.makeFolder(m, dir, name)
	if err == nil {
		err = disk.WriteFile(dir, name, func(w io.Writer) error { return content.writeTo(w, next) })
	}
	switch {
	case content.failure != nil:
		return content.failure
	case err != nil:
		s.p.forgetFolder(m)
		return s.writeFailed(m, err)
	case next != st:
		return errors.Join(s.commitStripe(st, next, nil), s.publishObsolete())
	}
	return content.hole
}

// rewriting is the content of a file that is being written anew.
type rewriting struct {
	*stripeReader
	shard shard
	// patchy leaves zeros, which fail their checksums, for blocks that are lost.
	patchy bool
	// hole is why a block was left out, and failure why the whole was given up.
	hole, failure error
}

func (r *rewriting) fill(buf []byte, off int64) error {
	r.failure = errors.Join(r.ctx.Err(), r.read(r.shard, buf, off))
	if r.patchy && errors.Is(r.failure, ErrUnreadable) {
		r.failure = r.eachLostBlock(r.shard, buf, off, func(block []byte, _ int64, reason error) {
			clear(block)
			r.hole = reason
		})
	}
	return r.failure
}

func (r *rewriting) writeTo(w io.Writer, next *stripe) error {
	content := disk.Checked{Size: next.size(r.shard), ReadRaw: r.fill}
	name := next.fileName(r.shard)
	if r.shard.isParity() {
		blocks := disk.NewBlockWriter(w, name)
		if _, err := content.WriteTo(blocks); err != nil {
			return err
		}
		return blocks.Finish(next.trailer(r.p.cfg.ID, r.shard))
	}
	hash := xxhash.New()
	_, err := content.WriteTo(io.MultiWriter(w, hash))
	if err == nil && r.hole == nil && hash.Sum64() != next.pack(r.shard).Hash {
		r.failure = fmt.Errorf("%w (%s does not have its recorded hash)", ErrUnreadable, name)
	}
	return errors.Join(err, r.failure)
}
