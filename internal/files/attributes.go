package files

import (
	"context"
	"maps"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"torpor/internal/objects"
)

// xattrOverhead is what the store counts for an extended attribute, besides its name and its value.
const xattrOverhead = 8

// A Change sets the attributes that are not nil.
type Change struct {
	Mode, UID, GID     *uint32
	Size               *int64
	Modified, Accessed *time.Time
}

// A setter changes attributes. It may run more than once, and replaces the map of Xattrs instead of writing to it.
type setter func(*objects.File) error

func (c Change) set(f *objects.File) error {
	if c.Mode != nil {
		f.Mode = f.Mode&^permissions | *c.Mode&permissions
	}
	setIf(&f.UID, c.UID)
	setIf(&f.GID, c.GID)
	setIf(&f.Modified, c.Modified)
	setIf(&f.Accessed, c.Accessed)
	return nil
}

func setIf[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

// Change sets attributes. They are durable within a second, but the time of
// a file that is being edited belongs to its new bytes, and is committed with them.
func (s Session) Change(ctx context.Context, path string, c Change) (info Info, err error) {
	defer s.record(&err, "SetAttributes", path, "", time.Now())
	defer s.explain(&err, "setattr", path)
	if c.Size == nil {
		e, err := s.set(path, c.set)
		return describe(e), err
	}
	f, err := s.Open(path, syscall.O_WRONLY, Initial{})
	if err != nil {
		return info, err
	}
	defer f.Abort()
	if _, err := f.Change(ctx, c); err != nil {
		return info, err
	}
	if err := f.Close(ctx); err != nil {
		return info, err
	}
	return f.Stat()
}

// Change is the Session's. A new size is an edit.
func (f *File) Change(ctx context.Context, c Change) (info Info, err error) {
	defer f.explain(&err, "setattr")
	if c.Size != nil {
		size := *c.Size
		if c.Size = nil; size != f.node.state().Size {
			err = f.edit(ctx, func(d objects.Draft) error { return d.Truncate(size) })
		} else if err = f.check(true); c.Modified == nil {
			c.Modified = new(time.Now())
		}
		if err != nil || c == (Change{}) {
			return describe(f.node.entry()), err
		}
	}
	err = f.set(c.set)
	return describe(f.node.entry()), err
}

func (s Session) set(path string, set setter) (e objects.FileEntry, err error) {
	p, err := s.resolveWriting(path)
	if err != nil {
		return e, err
	} else if p.share == "" {
		return e, syscall.EPERM
	}
	// A folder is never open, and its lock would wait for every commit under it.
	if e, _, err = s.lookup(p); err != nil {
		return e, err
	} else if isFolder(e.Mode) {
		return s.setStored(p.share, shareOf(path), p.prefix(), nil, set)
	}
	defer s.fs.locks.lock(path)()
	var n *node
	if len(s.openAt(path)) > 0 {
		if _, n, err = s.lookup(p); err != nil {
			return e, err
		}
	}
	if n != nil && n.state().fresh {
		err := s.setUncommitted(n, p.key, set)
		return n.entry(), err
	}
	if e, err = s.setStored(p.share, shareOf(path), p.key, n, set); err != nil || n == nil {
		return e, err
	}
	return n.entry(), nil
}

func (f *File) set(set setter) (err error) {
	s, n := f.session, f.node
	if n.past {
		return errSnapshotReadOnly
	}
	st, unlock := s.lockName(n)
	defer unlock()
	if n.private && st.dirty || !s.isCurrent(n, st) {
		return s.setUncommitted(n, keyOf(st.path), set)
	}
	defer s.record(&err, "SetAttributes", st.path, "", time.Now())
	defer s.explain(&err, "setattr", st.path)
	_, err = s.setStored(n.share, shareOf(st.path), keyOf(st.path), n, set)
	return err
}

// setUncommitted changes an open file that the store does not have. key is empty if the file has no name.
func (s Session) setUncommitted(n *node, key string, set setter) (err error) {
	if key != "" {
		if err := s.store().MayWrite(n.share, key); err != nil {
			return err
		}
	}
	n.update(func(st *state) {
		if err = set(&st.File); err == nil {
			st.Changed = time.Now()
		}
	})
	return err
}

// setStored changes a record, and the open files that would otherwise undo that when they commit. n, if not nil, is the caller's.
func (s Session) setStored(bucket, share, key string, n *node, set setter) (objects.FileEntry, error) {
	edited := n != nil && n.state().dirty
	e, err := s.store().Update(bucket, key, func(f *objects.File) error {
		own(f)
		modified := f.Modified
		err := set(f)
		if edited {
			// After a crash, old bytes with the new time would pass for the new file.
			f.Modified = modified
		}
		return err
	})
	if err != nil {
		return e, err
	}
	open := s.fs.open.at(share + "/" + key)
	if n != nil && n.private {
		open = append(slices.Clip(open), n)
	}
	for _, other := range open {
		other.update(func(st *state) {
			if st.ID != e.ID {
				return
			}
			// Only the time is wanted of this run, and the store has accepted the rest.
			_ = set(&st.File)
			modified := st.Modified
			st.File = e.File
			st.Modified = modified
		})
	}
	return e, nil
}

// Xattrs returns a path's extended attributes, which the caller must not change.
func (s Session) Xattrs(path string) (_ map[string][]byte, err error) {
	defer s.explain(&err, "getxattr", path)
	p, e, err := s.entry(path)
	return s.readable(p, p.key, e), err
}

// readable returns no extended attributes of a file that the caller may not read, since its SMB streams are among them.
func (s Session) readable(in place, key string, e objects.FileEntry) map[string][]byte {
	if len(e.Xattrs) > 0 && !isFolder(e.Mode) && s.at(in).DeniesReading(in.share, key) {
		return nil
	}
	return e.Xattrs
}

// SetXattr takes the flags of setxattr(2).
func (s Session) SetXattr(path, name string, value []byte, flags int) (err error) {
	defer s.record(&err, "SetAttributes", path, "", time.Now())
	defer s.explain(&err, "setxattr", path)
	_, err = s.set(path, setXattr(name, value, flags))
	return err
}

// RemoveXattr removes an extended attribute, or returns ENODATA.
func (s Session) RemoveXattr(path, name string) (err error) {
	defer s.record(&err, "SetAttributes", path, "", time.Now())
	defer s.explain(&err, "removexattr", path)
	_, err = s.set(path, removeXattr(name))
	return err
}

// Xattrs is the Session's.
func (f *File) Xattrs() (map[string][]byte, error) { return f.node.state().Xattrs, nil }

// SetXattr is the Session's.
func (f *File) SetXattr(name string, value []byte, flags int) (err error) {
	defer f.explain(&err, "setxattr")
	return f.set(setXattr(name, value, flags))
}

// RemoveXattr is the Session's.
func (f *File) RemoveXattr(name string) (err error) {
	defer f.explain(&err, "removexattr")
	return f.set(removeXattr(name))
}

func setXattr(name string, value []byte, flags int) setter {
	value = append([]byte{}, value...)
	return func(f *objects.File) error {
		switch _, exists := f.Xattrs[name]; {
		case name == "" || len(name) > MaxName:
			return syscall.ERANGE
		case exists && flags&unix.XATTR_CREATE != 0:
			return syscall.EEXIST
		case !exists && flags&unix.XATTR_REPLACE != 0:
			return syscall.ENODATA
		}
		all, size := make(map[string][]byte, len(f.Xattrs)+1), 0
		maps.Copy(all, f.Xattrs)
		all[name] = value
		for name, value := range all {
			size += len(name) + len(value) + xattrOverhead
		}
		// Left to the store, this would fail a new file's commit, and lose its bytes.
		if size > objects.MaxXattrs {
			return objects.ErrXattrsTooLarge
		}
		f.Xattrs = all
		return nil
	}
}

func removeXattr(name string) setter {
	return func(f *objects.File) error {
		if _, exists := f.Xattrs[name]; !exists {
			return syscall.ENODATA
		}
		f.Xattrs = maps.Clone(f.Xattrs)
		delete(f.Xattrs, name)
		return nil
	}
}
