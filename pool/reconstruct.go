package pool

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"torpor/internal/disk"
	"torpor/spindown"
)

// stripeReader reads the shards of one stripe, around whatever is missing or
// damaged. A shard is a pack as stored, or the body of a parity file. Reads start
// at a block, and end at one or at the shard's end.
type stripeReader struct {
	*session
	stripe *stripe
	files  map[shard]openShard
	// absent shards had no file, so it is not looked for again at each stride.
	absent []shard
	// frugal reconstructs a shard whose disk sleeps, if that wakes none.
	frugal bool
	// inspecting leaves repairs to the caller.
	inspecting bool
}

type openShard struct {
	file    disk.File
	checked disk.Checked
}

func (s *session) open(st *stripe) *stripeReader {
	return &stripeReader{session: s, stripe: st, files: map[shard]openShard{}}
}

func (r *stripeReader) close() {
	for _, sh := range slices.Sorted(maps.Keys(r.files)) {
		if r.writing { // A change reads a file once, and leaves the page cache to clients.
			disk.Uncache(r.files[sh].file)
		}
		_ = r.files[sh].file.Close()
	}
}

// pack reads a column's pack.
func (r *stripeReader) pack(column shard) disk.Checked {
	return disk.Checked{Size: r.stripe.size(column), ReadRaw: func(raw []byte, off int64) error {
		return r.read(column, raw, off)
	}}
}

func (r *stripeReader) member(sh shard) (m *member) {
	r.p.locked(func() { m = r.p.gearOf(r.stripe).member(sh) })
	return m
}

func (r *stripeReader) read(sh shard, buf []byte, off int64) error {
	if (slices.Contains(r.absent, sh) || r.frugal && r.spares(sh, off)) && r.reconstruct(sh, buf, off) == nil {
		return nil
	}
	return disk.WholeOrByBlock(buf, off, func(buf []byte, off int64) error {
		err := r.direct(sh, buf, off)
		if err == nil || r.ctx.Err() != nil {
			return err
		}
		if second := r.reconstruct(sh, buf, off); second != nil {
			return fmt.Errorf("%w; %s", second, err.Error())
		}
		return nil
	})
}

// direct reads a shard from its own disk, and has it repaired if it is damaged.
func (r *stripeReader) direct(sh shard, buf []byte, off int64) error {
	err := r.reader(sh)(buf, off)
	if err != nil {
		r.noteFailure(sh, err)
	}
	return err
}

// reader returns the part of direct that may run in a task.
func (r *stripeReader) reader(sh shard) func(buf []byte, off int64) error {
	open, err := r.file(sh)
	return func(buf []byte, off int64) error {
		if err != nil {
			return err
		}
		if r.pace(len(buf)); sh.isParity() {
			return open.checked.ReadContent(buf, off)
		}
		return open.checked.ReadRaw(buf, off)
	}
}

var errOwed = errors.New("the row is owed")

func (r *stripeReader) noteFailure(sh shard, err error) {
	if !errors.Is(err, errOwed) && r.present(r.member(sh)) && disk.IsDamage(err) && !r.inspecting {
		r.p.noteDamage(shardRef{r.stripe.Gear, r.stripe.number, sh}, r.stripe.fileID(sh), err)
	}
}

func (r *stripeReader) file(sh shard) (openShard, error) {
	if !r.stripe.has(sh) {
		return openShard{}, errOwed
	}
	m := r.member(sh)
	_, err := r.dir(m)
	if open, ok := r.files[sh]; ok || err != nil {
		return open, err
	}
	name := r.stripe.fileName(sh)
	file, err := r.openFile(m, name)
	if errors.Is(err, fs.ErrNotExist) && !slices.Contains(r.absent, sh) {
		r.absent = append(r.absent, sh)
	}
	if err != nil {
		return openShard{}, err
	}
	size := r.stripe.size(sh)
	if sh.isParity() {
		if size, err = file.Size(); err != nil {
			return openShard{}, errors.Join(err, file.Close())
		}
	}
	checked := disk.NewChecked(name, size, file)
	if r.writing && sh.isParity() {
		checked = checked.InOrder()
	}
	r.files[sh] = openShard{file, checked}
	return r.files[sh], nil
}

// openFile opens a file on a disk that the session holds, or else on the one that this replaces.
func (s *session) openFile(m *member, name string) (disk.File, error) {
	var donor *member
	s.p.locked(func() { donor = m.donor })
	h := s.held[m]
	if donor == nil && !s.writing && !s.serial() {
		return h.lease.OpenShared(name)
	}
	file, err := h.dir.Open(name)
	if donor != nil && errors.Is(err, fs.ErrNotExist) {
		var dir disk.FS
		if dir, err = s.dir(donor); err == nil {
			file, err = dir.Open(name)
		}
	}
	if err == nil {
		s.uncacheForScrub(file)
	}
	return file, err
}

// uncacheForScrub makes a scrub see what the disk has.
func (s *session) uncacheForScrub(file disk.File) {
	if s.why.Cause == spindown.CauseScrub {
		disk.Uncache(file)
	}
}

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

func (p *Pool) spinning(m *member) bool {
	return m.readable() && p.cfg.Gate.Spinning(m.slot.path)
}
