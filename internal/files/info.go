package files

import (
	"cmp"
	"syscall"
	"time"

	"torpor/internal/objects"
)

// NoOwner is the UID and the GID of what came through a door without Unix accounts.
const NoOwner = ^uint32(0)

const permissions = 0o7777

// Info describes a file or a folder.
type Info struct {
	// ID is never 0, and survives edits, renames and restarts. The root's is 1.
	ID uint64
	// Mode is st_mode: a type, such as syscall.S_IFREG, and the permissions.
	Mode     uint32
	UID, GID uint32
	Device   uint32
	// Stored is Size less the holes.
	Size, Stored                      int64
	Modified, Accessed, Changed, Born time.Time
	// ETag has no quotes. It is empty for a folder, and for a file with uncommitted edits.
	ETag, ContentType string
	// FixedName is set for a snapshot's top folder: another name for it, which no later snapshot takes over.
	FixedName string
}

// IsDir reports whether i describes a folder.
func (i Info) IsDir() bool { return isFolder(i.Mode) }

func isFolder(mode uint32) bool { return mode&syscall.S_IFMT == syscall.S_IFDIR }

func describe(e objects.FileEntry) Info {
	own(&e.File)
	info := Info{
		ID: e.ID, Mode: e.Mode, UID: e.UID, GID: e.GID, Device: uint32(e.Device),
		Modified: e.Modified, Accessed: e.Accessed, Changed: e.Changed, Born: e.Created,
	}
	switch e.Mode & syscall.S_IFMT {
	case syscall.S_IFREG:
		info.Size, info.Stored, info.ETag, info.ContentType = e.Size, e.Allocated, e.ETag, e.ContentType
	case syscall.S_IFLNK:
		info.Size = int64(len(e.Target))
	}
	return info
}

func (p place) describe(e objects.FileEntry) Info {
	info := describe(e)
	if p.key == "" {
		info.FixedName = p.snapshot.fixedName()
	}
	return info
}

// own gives what S3 wrote the attributes that a file door shows: all who may enter the mount may change it.
func own(f *objects.File) {
	if f.Owned {
		return
	}
	f.Owned, f.UID, f.GID = true, NoOwner, NoOwner
	switch f.Mode {
	case syscall.S_IFREG | 0o644:
		f.Mode |= syscall.S_IWGRP
	case syscall.S_IFDIR | 0o755:
		f.Mode |= syscall.S_IWGRP | syscall.S_ISGID
	}
}

// Initial is what a new file or folder starts with. Only Mknod reads the type in Mode.
type Initial struct {
	Mode, UID, GID, Device uint32
	// ContentType also replaces that of a file which is opened with O_TRUNC.
	ContentType string
}

func (with Initial) file(kind uint32) objects.File {
	return objects.File{Mode: kind | with.Mode&permissions, Owned: true, UID: with.UID, GID: with.GID}
}

// Stat describes a path. It follows no link.
func (s Session) Stat(path string) (info Info, err error) {
	defer s.explain(&err, "stat", path)
	p, e, err := s.entry(path)
	if err != nil {
		return info, err
	}
	return p.describe(e), nil
}

// Readlink returns a link's target.
func (s Session) Readlink(path string) (target string, err error) {
	defer s.explain(&err, "readlink", path)
	_, e, err := s.entry(path)
	if e.Mode&syscall.S_IFMT != syscall.S_IFLNK {
		return "", cmp.Or(err, error(syscall.EINVAL))
	}
	return e.Target, err
}

func (s Session) entry(path string) (place, objects.FileEntry, error) {
	p, err := s.resolve(path)
	if err != nil {
		return p, objects.FileEntry{}, err
	}
	e, _, err := s.lookup(p)
	return p, e, err
}

// lookup describes p with its uncommitted edits, and returns the open file that it stands for, if any.
func (s Session) lookup(p place) (objects.FileEntry, *node, error) {
	if p.share == "" {
		t := s.fs.started
		return objects.FileEntry{File: objects.File{
			ID: 1, Mode: syscall.S_IFDIR | 0o555, Modified: t, Accessed: t, Changed: t, Created: t,
		}}, nil, nil
	}
	if p.past {
		e, err := s.lookupPast(p)
		return e, nil, err
	}
	// The table comes first: a file that leaves it is in the store by then.
	open := s.openAt(p.path)
	if n := open.fresh(); n != nil {
		return n.entry(), n, nil
	}
	e, err := s.store().Lookup(p.share, p.key)
	if err != nil {
		return e, nil, err
	}
	if n := open.basedOn(e); n != nil {
		return n.entry(), n, nil
	}
	return e, nil, nil
}

// folder refuses a p that is no folder.
func (s Session) folder(p place) error {
	e, _, err := s.lookup(p)
	if err == nil && !isFolder(e.Mode) {
		return syscall.ENOTDIR
	}
	return err
}

func (s Session) openAt(path string) nodes {
	if s.apart {
		return nil
	}
	return s.fs.open.at(path)
}

func (s Session) openIn(folder string) map[string]nodes {
	if s.apart {
		return nil
	}
	return s.fs.open.in(folder)
}
