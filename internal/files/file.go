package files

import (
	"cmp"
	"context"
	"io"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"torpor/internal/objects"
)

// A File is an open file. It is safe for concurrent use, and acts for the caller who opened it.
//
// Once an edit or a commit has failed, so do all later ones on the handles that were open then.
// The file keeps its last committed contents, which is what the next Open gets.
type File struct {
	session Session
	node    *node
	flags   int
	// commits is false for a mere reader, whose close leaves a writer's edits alone.
	commits bool
	closed  atomic.Bool
	usage   usage
	former  atomic.Pointer[former]
}

func (f *File) explain(err *error, op string) {
	if *err != nil {
		f.session.explain(err, op, f.node.state().path)
	}
}

// check refuses a handle that was opened only for the other direction, or whose user has lost the right since.
func (f *File) check(writing bool) error {
	if mode := f.flags & syscall.O_ACCMODE; f.closed.Load() || writing && mode == syscall.O_RDONLY || !writing && mode == syscall.O_WRONLY {
		return syscall.EBADF
	}
	share, writable, err := f.session.objects().Share(f.node.share)
	if err == nil && writing && !writable {
		return readOnly(share.ShareName())
	}
	return err
}

func (f *File) draft() objects.Draft { return f.node.draft.As(f.session.objects()) }

// ReadAt is io.ReaderAt's: a short read ends with io.EOF. ctx ends a wait for a disk.
func (f *File) ReadAt(ctx context.Context, p []byte, offset int64) (n int, err error) {
	if err = f.check(false); err == nil {
		n, err = f.draft().ReadAt(ctx, p, offset)
		f.usage.read.Add(int64(n))
	}
	if err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure
		f.explain(&err, "read")
	}
	return n, err
}

// edit changes the file's bytes.
func (f *File) edit(ctx context.Context, change func(objects.Draft) error) error {
	if err := f.check(true); err != nil {
		return err
	}
	f.usage.edited.Store(true)
	err := f.node.edit(func() error { return change(f.draft()) })
	if err == nil && f.flags&syscall.O_DSYNC != 0 {
		return f.session.commit(ctx, f.node)
	}
	return err
}

// WriteAt writes all of p or fails. With O_APPEND it writes at the end, whatever the offset.
func (f *File) WriteAt(ctx context.Context, p []byte, offset int64) (n int, err error) {
	defer f.explain(&err, "write")
	if len(p) == 0 {
		return 0, f.check(true)
	}
	err = f.edit(ctx, func(d objects.Draft) error {
		if f.flags&syscall.O_APPEND != 0 {
			offset = d.Size()
		}
		return d.WriteAt(ctx, p, offset)
	})
	if err != nil {
		return 0, err
	}
	f.usage.written.Add(int64(len(p)))
	return len(p), nil
}

// CopyRange gives f a range of from without moving its bytes, and returns how many from had.
func (f *File) CopyRange(ctx context.Context, offset int64, from *File, fromOffset, length int64) (n int64, err error) {
	defer f.explain(&err, "copy")
	if err := cmp.Or(from.check(false), f.check(true)); err != nil || length == 0 || fromOffset >= from.node.state().Size {
		return 0, err
	}
	err = f.edit(ctx, func(d objects.Draft) (err error) {
		n, err = d.CopyFrom(ctx, from.node.draft, fromOffset, offset, length)
		return err
	})
	return n, err
}

// Allocate takes the modes of fallocate(2). It checks for room, but reserves none: every write goes to a new place.
func (f *File) Allocate(ctx context.Context, mode uint32, offset, length int64) (err error) {
	defer f.explain(&err, "fallocate")
	keepsSize, action := mode&unix.FALLOC_FL_KEEP_SIZE != 0, mode&^unix.FALLOC_FL_KEEP_SIZE
	punches := action == unix.FALLOC_FL_PUNCH_HOLE && keepsSize
	switch err := f.check(true); {
	case err != nil:
		return err
	case offset < 0 || length <= 0:
		return syscall.EINVAL
	case action != 0 && action != unix.FALLOC_FL_ZERO_RANGE && !punches:
		return syscall.EOPNOTSUPP
	case length > objects.MaxFileSize-offset:
		return syscall.EFBIG
	}
	st := f.node.state()
	if !punches {
		if err := f.checkRoom(length - st.Allocated); err != nil {
			return err
		}
	}
	if action == 0 && (keepsSize || offset+length <= st.Size) {
		return nil
	}
	return f.edit(ctx, func(d objects.Draft) error {
		if !keepsSize {
			if err := d.Truncate(max(d.Size(), offset+length)); err != nil {
				return err
			}
		}
		if action == 0 {
			return nil
		}
		return d.Zero(offset, length)
	})
}

func (f *File) checkRoom(needed int64) error {
	store := f.session.store()
	share, err := store.Space(f.node.share)
	if err != nil || needed <= share.Free {
		return err
	}
	pool, err := store.Space("")
	if err == nil && needed <= pool.Free {
		return syscall.EDQUOT
	}
	return cmp.Or(err, store.Full())
}

// Next is lseek(2) with SEEK_DATA or SEEK_HOLE.
func (f *File) Next(offset int64, whence int) (int64, error) {
	if whence != unix.SEEK_DATA && whence != unix.SEEK_HOLE {
		return 0, syscall.EINVAL
	}
	at, found := f.node.draft.Find(offset, whence == unix.SEEK_HOLE)
	if !found {
		return 0, syscall.ENXIO
	}
	return at, nil
}

// Stat works after the file has lost its name, as do the methods for its attributes.
func (f *File) Stat() (Info, error) { return describe(f.node.entry()), nil }

// Path follows renames, and is empty for a file that has lost its name.
func (f *File) Path() string { return f.node.state().path }

// Outdated reports whether an Open of path would get another file, or other contents than f has.
func (f *File) Outdated(path string) bool {
	if f.node.past {
		_, e, err := f.session.entry(path)
		return err != nil || e.ID != f.node.state().ID
	}
	st, unlock := f.session.lockName(f.node)
	defer unlock()
	return st.err != nil || st.path != path || !st.fresh && !f.session.isCurrent(f.node, st)
}

// isCurrent reports whether the store has n's committed state under n's name, which is locked.
func (s Session) isCurrent(n *node, st state) bool {
	if st.path == "" || st.fresh {
		return false
	}
	e, err := s.store().Lookup(n.share, keyOf(st.path))
	return err == nil && st.basedOn(e)
}

// Flush is close(2) of one descriptor: it commits the file's edits if f may write. f stays usable.
func (f *File) Flush(ctx context.Context) (err error) {
	defer f.explain(&err, "close")
	if !f.commits || f.Postponed() {
		return nil
	}
	return f.commit(ctx)
}

// Postponed reports whether the only edit is an O_TRUNC, which Flush leaves to Sync or Close. For "program > file" a
// shell closes one descriptor before anything is written, and a commit then would lose the old contents if the writes failed.
func (f *File) Postponed() bool {
	st := f.node.state()
	return f.commits && st.emptied && st.err == nil && !f.node.private
}

// Sync is fsync(2): it commits the file's edits, and makes its name and attributes durable.
func (f *File) Sync(ctx context.Context) (err error) {
	defer f.explain(&err, "fsync")
	// A reader's fsync counts too, but a user who may only read must not spoil a writer's edits by being refused.
	if path := f.node.state().path; f.commits || path != "" && f.session.store().MayWrite(f.node.share, keyOf(path)) == nil {
		if err := f.commit(ctx); err != nil {
			return err
		}
		f.keepFormer(nil)
	}
	return f.session.store().Sync()
}

// Close commits the file's edits if f may write, and releases f.
func (f *File) Close(ctx context.Context) (err error) {
	if f.closed.Swap(true) {
		return syscall.EBADF
	}
	defer f.session.release(f.node)
	defer f.keepFormer(nil)
	defer func() { f.record(err, false) }()
	defer f.explain(&err, "close")
	if !f.commits {
		return nil
	}
	return f.commit(ctx)
}

// Abort releases f without a commit. After Close it does nothing.
func (f *File) Abort() {
	if !f.closed.Swap(true) {
		f.record(nil, true)
		f.keepFormer(nil)
		f.session.release(f.node)
	}
}
