package files

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"syscall"
	"time"

	"torpor/internal/objects"
)

// Mkdir makes a folder.
func (s Session) Mkdir(path string, with Initial) (_ Info, err error) {
	defer s.record(&err, "MakeFolder", path, "", time.Now())
	defer s.explain(&err, "mkdir", path)
	return s.add(path, with.file(syscall.S_IFDIR))
}

// Mknod makes an empty file, or the record of a special one.
func (s Session) Mknod(path string, with Initial) (_ Info, err error) {
	defer s.record(&err, "MakeNode", path, "", time.Now())
	defer s.explain(&err, "mknod", path)
	kind := cmp.Or(with.Mode&syscall.S_IFMT, syscall.S_IFREG)
	file := with.file(kind)
	switch kind {
	case syscall.S_IFCHR, syscall.S_IFBLK:
		file.Device = uint64(with.Device)
	case syscall.S_IFREG, syscall.S_IFIFO, syscall.S_IFSOCK:
	default:
		return Info{}, syscall.EINVAL
	}
	return s.add(path, file)
}

// Symlink makes a symbolic link.
func (s Session) Symlink(target, path string, with Initial) (_ Info, err error) {
	defer s.record(&err, "MakeLink", path, "", time.Now())
	defer s.explain(&err, "symlink", path)
	if target == "" {
		return Info{}, syscall.ENOENT
	}
	with.Mode = 0o777
	file := with.file(syscall.S_IFLNK)
	file.Target = target
	return s.add(path, file)
}

func (s Session) add(path string, file objects.File) (Info, error) {
	p, err := s.resolveName(path)
	if err != nil {
		return Info{}, err
	}
	defer s.fs.locks.lock(path)()
	// Even an apart session is refused: a folder of that name would make the file's commit fail.
	if s.fs.open.at(path).fresh() != nil {
		return Info{}, syscall.EEXIST
	}
	e, err := s.store().Create(p.share, p.key, file)
	return describe(e), err
}

// Unlink removes anything but a folder. Its open Files go on working, and commit nothing.
// If the session is apart they do commit: of two changes at different doors, the later wins.
func (s Session) Unlink(path string) error { return s.unlink(path, nil) }

// UnlinkUnchanged is Unlink for a file that has been copied. It fails with ESTALE unless the file still has that ETag.
func (s Session) UnlinkUnchanged(path, etag string) error {
	return s.unlink(path, func(current *objects.Object) error {
		if current == nil || current.ETag != etag {
			return errRewritten
		}
		return nil
	})
}

func (s Session) unlink(path string, precondition func(*objects.Object) error) (err error) {
	defer s.record(&err, "Remove", path, "", time.Now())
	defer s.explain(&err, "unlink", path)
	p, err := s.resolveName(path)
	if err != nil {
		return err
	}
	defer s.fs.locks.lock(path)()
	open := s.openAt(path)
	err = s.store().Remove(p.share, p.key, precondition)
	if err == nil || errors.Is(err, objects.ErrNoSuchKey) && open.fresh() != nil {
		s.unname(open)
		return nil
	}
	return err
}

func (s Session) unname(open nodes) {
	for _, n := range open {
		s.fs.open.move(n, "")
	}
}

// Rmdir removes an empty folder.
func (s Session) Rmdir(path string) (err error) {
	defer s.record(&err, "RemoveFolder", path, "", time.Now())
	defer s.explain(&err, "rmdir", path)
	p, err := s.resolveName(path)
	if err != nil {
		return err
	}
	defer s.fs.locks.lock(path)()
	switch {
	case s.openAt(path).fresh() != nil:
		return syscall.ENOTDIR
	case s.fs.open.under(path).fresh() != nil:
		return syscall.ENOTEMPTY
	}
	return s.store().RemoveFolder(p.share, p.key)
}

// RemoveAll removes a file, or a folder with all that its listings show. A key that is no path is left, and gives ENOTEMPTY.
func (s Session) RemoveAll(ctx context.Context, path string) (err error) {
	defer s.explain(&err, "remove", path)
	if err := s.Unlink(path); !errors.Is(err, syscall.EISDIR) {
		return err
	}
	var first error
	for cursor, more := "", true; more; more = cursor != "" {
		var entries []Entry
		if entries, cursor, err = s.List(path, cursor); err != nil {
			return err
		}
		for _, e := range entries {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if err := s.RemoveAll(ctx, path+"/"+e.Name); !errors.Is(err, syscall.ENOENT) {
				first = cmp.Or(first, err)
			}
		}
	}
	if first != nil {
		return first
	}
	return s.Rmdir(path)
}

// Rename is rename(2) within a share, and EXDEV between two. Open Files follow.
func (s Session) Rename(ctx context.Context, from, to string, replace bool) (err error) {
	defer s.record(&err, "Rename", from, to, time.Now())
	defer s.explain(&err, "rename", from)
	source, err := s.resolveName(from)
	if err != nil {
		return err
	}
	target, err := s.resolveName(to)
	if err != nil {
		return err
	} else if source.share != target.share {
		return syscall.EXDEV
	}
	for {
		unlock := s.fs.locks.lock(from, to)
		n := s.openAt(from).fresh()
		if n == nil {
			defer unlock()
			return s.move(source, target, replace)
		}
		// The store can replace the target atomically only by a file that it has.
		n.update(func(st *state) { st.handles++ })
		unlock()
		err := s.commit(ctx, n)
		if s.release(n); err != nil {
			return err
		}
	}
}

// move renames what the store has, with both paths locked.
func (s Session) move(from, to place, replace bool) error {
	moved := slices.Concat(s.fs.open.at(from.path), s.fs.open.under(from.path))
	renamed := func(n *node) string { return to.path + strings.TrimPrefix(n.state().path, from.path) }
	if slices.ContainsFunc(moved, func(n *node) bool { return len(keyOf(renamed(n))) > objects.MaxKeyLength }) {
		return syscall.ENAMETOOLONG
	}
	if err := s.checkFreshTarget(from, to, replace); err != nil {
		return err
	}
	if err := s.store().Rename(from.share, from.key, to.key, replace); err != nil || from == to {
		return err
	}
	s.unname(s.openAt(to.path))
	for _, n := range moved {
		if n.state().path == from.path {
			n.update(func(st *state) { st.Changed = time.Now() })
		}
		s.fs.open.move(n, renamed(n))
	}
	return nil
}

// checkFreshTarget applies the rules of rename(2) to the new files that the store has yet to hear of.
func (s Session) checkFreshTarget(from, to place, replace bool) error {
	isFile, isFilled := s.fs.open.at(to.path).fresh() != nil, s.fs.open.under(to.path).fresh() != nil
	if !isFile && !isFilled || from == to {
		return nil
	}
	switch e, err := s.store().Lookup(from.share, from.key); {
	case err != nil:
		return err
	case !replace:
		return syscall.EEXIST
	case !isFolder(e.Mode), within(to.path, from.path):
		return nil
	case isFile:
		return syscall.ENOTDIR
	}
	return syscall.ENOTEMPTY
}

// Copy makes or replaces the file to, which shares the committed bytes of from and has its attributes.
func (s Session) Copy(ctx context.Context, from, to string) (err error) {
	defer s.record(&err, "Copy", from, to, time.Now())
	source, err := s.Open(from, syscall.O_RDONLY|Private, Initial{})
	if err != nil {
		return err
	}
	defer source.Abort()
	target, err := s.Open(to, syscall.O_WRONLY|syscall.O_CREAT|syscall.O_TRUNC|Private, Initial{})
	if err != nil {
		return err
	}
	defer target.Abort()
	original := source.node.state()
	if _, err := target.CopyRange(ctx, 0, source, 0, original.Size); err != nil {
		return err
	}
	target.node.update(func(st *state) {
		original.ID, original.Created = st.ID, st.Created
		st.File, st.ContentType = original.File, original.ContentType
	})
	return target.Close(ctx)
}
