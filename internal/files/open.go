package files

import (
	"cmp"
	"errors"
	"syscall"
	"time"

	"torpor/internal/access"
	"torpor/internal/objects"
)

// Private is a flag of Open for a File that shares nothing with others: it keeps the bytes that it opened, nobody
// sees its edits or the file that it creates before it commits, and it commits to the path that it opened.
const Private = 1 << 30

// Open opens a regular file. It heeds the access mode, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_SYNC and Private. It wakes no disk.
func (s Session) Open(path string, flags int, with Initial) (_ *File, err error) {
	defer s.recordFailure(&err, "Open", path)
	defer s.explain(&err, "open", path)
	if flags&Private != 0 {
		s = s.Apart()
	}
	resolve, commits := s.resolve, flags&(syscall.O_ACCMODE|syscall.O_TRUNC) != syscall.O_RDONLY
	if commits {
		resolve = s.resolveWriting
	}
	p, err := resolve(path)
	if p.past && flags&syscall.O_CREAT != 0 && !s.exists(path) {
		return nil, errSnapshotReadOnly
	} else if err != nil {
		return nil, err
	} else if p.past {
		s = s.Apart()
	}
	f := &File{session: s, flags: flags, commits: commits}
	f.usage.path, f.usage.began = p.spell(p.snapshot.Name), time.Now()
	if err := f.attach(p, with); err != nil {
		return nil, err
	}
	if flags&syscall.O_TRUNC != 0 {
		if err := f.node.empty(with.ContentType); err != nil {
			f.Abort()
			return nil, err
		}
	}
	f.usage.edited.Store(f.commits && (flags&syscall.O_TRUNC != 0 || f.node.state().fresh))
	return f, nil
}

// attach finds f its node.
func (f *File) attach(p place, with Initial) error {
	s := f.session
	if p.key == "" {
		return syscall.EISDIR
	}
	if !s.apart {
		defer s.fs.locks.lock(p.path)()
	}
	e, open, err := s.lookup(p)
	switch creates := f.flags&syscall.O_CREAT != 0; {
	case creates && !p.past && errors.Is(err, objects.ErrNoSuchKey):
		f.commits = true
		f.node, err = s.create(p, with)
		return err
	case err != nil:
		return err
	case creates && f.flags&syscall.O_EXCL != 0:
		return syscall.EEXIST
	}
	if err := checkRegular(e.Mode); err != nil {
		return err
	}
	if f.commits {
		if err := s.store().MayWrite(p.share, p.key); err != nil {
			return err
		}
	}
	if open == nil {
		draft, err := s.at(p).Open(p.share, p.key)
		if err == nil {
			f.node = s.newNode(p, draft, state{FileEntry: p.identify(p.key, draft.Entry())})
		}
		return err
	}
	if err := s.mayRead(p, open); err != nil {
		return err
	}
	open.update(func(st *state) { st.handles++ })
	f.node = open
	return nil
}

func checkRegular(mode uint32) error {
	switch mode & syscall.S_IFMT {
	case syscall.S_IFREG:
		return nil
	case syscall.S_IFDIR:
		return syscall.EISDIR
	case syscall.S_IFLNK:
		return syscall.ELOOP
	}
	return syscall.ENXIO
}

// mayRead decides on a file that somebody else has opened.
func (s Session) mayRead(p place, open *node) (err error) {
	ref := objects.ObjectRef{Bucket: p.share, Key: p.key}
	if !open.state().fresh {
		_, err = s.objects().Stat(access.GetObject, ref)
	} else if !s.objects().Allows(access.GetObject, ref, objects.Object{}) {
		err = syscall.EACCES
	}
	return err
}

// create makes a file that the store hears of only at its first commit. So it costs one sync, and leaves no empty version.
func (s Session) create(p place, with Initial) (*node, error) {
	parent, _ := split(p.path)
	if err := s.folder(place{path: parent, share: p.share, key: keyOf(parent)}); err != nil {
		return nil, err
	}
	draft, err := s.store().New(p.share, p.key)
	if err != nil {
		return nil, err
	}
	file, now := with.file(syscall.S_IFREG), time.Now()
	file.ID, file.Modified, file.Accessed, file.Changed, file.Created = objects.NewFileID(), now, now, now, now
	return s.newNode(p, draft, state{FileEntry: objects.FileEntry{File: file, ContentType: with.ContentType}, fresh: true, dirty: true}), nil
}

func (s Session) newNode(p place, draft objects.Draft, st state) *node {
	n := &node{share: p.share, draft: draft, private: s.apart, past: p.past, st: st}
	own(&n.st.File)
	if n.st.handles = 1; n.private {
		n.st.path = p.path
	} else {
		s.fs.open.move(n, p.path)
	}
	return n
}

// empty is O_TRUNC.
func (n *node) empty(contentType string) error {
	n.editing.Lock()
	defer n.editing.Unlock()
	before := n.state()
	err := n.editLocked(func() error { return n.draft.Truncate(0) })
	n.update(func(st *state) {
		st.emptied, st.ContentType = !before.fresh, cmp.Or(contentType, st.ContentType)
	})
	return err
}
