package pool

import (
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

// directTask is direct as a task: it reads size bytes of a shard at off, and lends them to use.
// If that fails, use is not called, and failed has the last word.
func (r *stripeReader) directTask(sh shard, off, size int64, use func([]byte), failed func(error) error) task {
	read := r.reader(sh)
	return task{
		run: func() error {
			buf := disk.GetStride()
			defer disk.PutStride(buf)
			err := read(buf[:size], off)
			if err == nil {
				use(buf[:size])
			}
			return err
		},
		settle: func(err error) error {
			if err == nil {
				return nil
			}
			r.noteFailure(sh, err)
			return failed(err)
		},
	}
}

// eachLostBlock reads buf a block at a time, and calls lost for those that cannot be had.
func (r *stripeReader) eachLostBlock(sh shard, buf []byte, off int64, lost func(block []byte, off int64, reason error)) error {
	for ; len(buf) > 0; off += disk.BlockSize {
		block := buf[:min(len(buf), disk.BlockSize)]
		if err := r.read(sh, block, off); errors.Is(err, ErrUnreadable) {
			lost(block, off, err)
		} else if err != nil {
			return err
		}
		buf = buf[len(block):]
	}
	return nil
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
