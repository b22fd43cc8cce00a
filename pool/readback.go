package pool

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"syscall"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/spindown"
)

// A ReadBack sees what the cold disks themselves have, for someone who is about to delete the only other copy. It takes
// nothing from a hot disk or from the page cache, and reconstructs nothing. It is for one goroutine.
type ReadBack struct {
	p   *Pool
	why spindown.Reason
	// verdicts has, by pack, what is wrong with its stripe, or nil.
	verdicts map[disk.ID]error
}

// NewReadBack touches no disk. detail is for the wake log.
func (p *Pool) NewReadBack(detail string) *ReadBack {
	// Only a scrub's reads pass by the page cache.
	return &ReadBack{p: p, why: spindown.Reason{Cause: spindown.CauseScrub, Detail: detail}, verdicts: map[disk.ID]error{}}
}

// CheckWhole fails unless every cold disk is in service and has all its files. It wakes none.
func (p *Pool) CheckWhole() (err error) {
	p.peek()
	p.locked(func() {
		for _, m := range p.members() {
			// A data disk that other files have filled has lost nothing, and moving those is the cure.
			onlyFull := m.Role == disk.Data && m.readable() && !m.Rebuilding && errors.Is(m.fault, syscall.ENOSPC)
			if d := p.gears[m.Gear-1].describe(m); d.Health != HealthOK && !onlyFull && err == nil {
				err = fault.Conflict.Errorf(`the pool is not under full parity, since its %s disk %s is %s: mend that first, as "torpor status" says`, d.Role, d.Path, d.Health)
			}
		}
	})
	return err
}

// Catalogue publishes the catalogue, checks every block of it on m+1 cold disks, and lends read those copies.
// It measures anew the disks that have files of their owner's, some of which may have gone. With everywhere it does so to all.
func (b *ReadBack) Catalogue(ctx context.Context, everywhere bool, read func(*catalogue.Contents) error) error {
	p := b.p
	var measured []string
	err := p.change(ctx, b.why, func(s *session) error {
		p.locked(func() {
			for _, m := range filter(p.members(), func(m *member) bool { return everywhere || m.OwnersFiles }) {
				m.touched, measured = true, append(measured, m.path())
			}
		})
		if err := s.publish(true); err != nil {
			return err
		}
		if err := p.CheckWhole(); err != nil {
			return err
		}
		holders, enough, err := p.holders(false, nil)
		if err != nil {
			return err
		} else if !enough {
			return fault.Conflict.Errorf(`too few cold disks can take the catalogue: see "torpor status"`)
		}
		chain, _ := p.cfg.Log.Catalogue()
		var dirs []disk.FS
		for _, m := range holders {
			dir, err := s.dir(m)
			if err == nil {
				err = chain.Verify(dir)
			}
			if err != nil {
				return fmt.Errorf(`the catalogue on %s can't be read back (%w): run "torpor scrub"`, m.path(), err)
			}
			dirs = append(dirs, dir)
		}
		contents := chain.Open(dirs)
		defer contents.Close()
		return read(contents)
	})
	if err == nil && len(measured) > 0 {
		p.CheckWoken(ctx, measured...) // This notes which have files of their owner's.
	}
	return err
}

// Read fills buf from a blob's data disk, once every file of its stripe has been read, and each parity file is the packs' sum.
func (b *ReadBack) Read(ctx context.Context, blob BlobID, buf []byte, off int64) error {
	for attempts := 1; len(buf) > 0; {
		n, err := b.readPiece(ctx, blob, buf, off)
		if errors.Is(err, fs.ErrNotExist) && attempts < readAttempts {
			attempts++ // A compaction may have moved it.
			continue
		} else if err != nil {
			return err
		}
		buf, off = buf[n:], off+int64(n)
	}
	return nil
}

func (b *ReadBack) readPiece(ctx context.Context, blob BlobID, buf []byte, off int64) (int, error) {
	at, st, err := b.p.locate(blob, off)
	if _, judged := b.verdicts[at.Pack]; err == nil && !judged {
		// No swap replaces the stripe's files during a change.
		err = b.p.change(ctx, b.why, func(s *session) (err error) {
			if at, st, err = b.p.locate(blob, off); err == nil {
				err = b.judge(s, st)
			}
			return err
		})
	}
	if err != nil {
		return 0, err
	}
	column, ok := st.columnOf(at.Pack)
	if !ok {
		return 0, fmt.Errorf("%w: pack %s is not in stripe %d", catalogue.ErrIndex, at.Pack, st.number)
	}
	if err := b.verdicts[at.Pack]; err != nil {
		return 0, err
	}
	n := int(min(int64(len(buf)), at.end-off))
	// The verification has dropped the pack from the page cache, so what is there by now came from the disk.
	return n, b.p.inSession(ctx, b.why, func(s *session) error {
		r := s.open(st)
		defer r.close()
		pack := disk.Checked{Size: st.size(column), ReadRaw: func(raw []byte, off int64) error { return r.direct(column, raw, off) }}
		return pack.ReadContent(buf[:n], at.At+off-at.start())
	})
}

func (b *ReadBack) judge(s *session, st *stripe) error {
	v, err := s.verify(st)
	if err != nil {
		return err
	}
	var verdict error
	b.p.locked(func() {
		for _, m := range b.p.gearOf(st).members {
			switch {
			case slices.Contains(v.damaged, m.shard) || slices.Contains(v.wrong, m.shard):
				verdict = fmt.Errorf(`%s on %s is damaged: "torpor scrub" repairs it`, st.fileName(m.shard), m.path())
			case m.shard.isParity() && !st.has(m.shard):
				verdict = fmt.Errorf("%s has no parity for it yet", m.path())
			}
		}
	})
	if verdict == nil && (len(v.unread) > 0 || v.checked != st.weight()) {
		verdict = errors.New(`a disk that shares its parity can't be read: see "torpor status"`)
	}
	for _, column := range st.columns() {
		b.verdicts[st.pack(column).ID] = verdict
	}
	return nil
}
