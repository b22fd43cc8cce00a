package mount

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"torpor/internal/files"
)

const (
	blockSize = 4096
	// bestTransfer is st_blksize, by which programs size their buffers.
	bestTransfer = 128 << 10
	// realNameXattr and a name is how Samba's glusterfs_fuse module asks a folder for that name's spelling.
	realNameXattr = "glusterfs.get_real_filename:"
)

// attributes are those of an open file, or of a path.
type attributes interface {
	Stat() (files.Info, error)
	Change(context.Context, files.Change) (files.Info, error)
	Xattrs() (map[string][]byte, error)
	SetXattr(name string, value []byte, flags int) error
	RemoveXattr(name string) error
}

type byPath struct {
	session files.Session
	path    string
}

func (p byPath) Stat() (files.Info, error)          { return p.session.Stat(p.path) }
func (p byPath) Xattrs() (map[string][]byte, error) { return p.session.Xattrs(p.path) }
func (p byPath) RemoveXattr(name string) error      { return p.session.RemoveXattr(p.path, name) }

func (p byPath) Change(ctx context.Context, c files.Change) (files.Info, error) {
	return p.session.Change(ctx, p.path, c)
}

func (p byPath) SetXattr(name string, value []byte, flags int) error {
	return p.session.SetXattr(p.path, name, value, flags)
}

// with gives do a node's attributes. It prefers the path, since a handle has the rights of whoever opened it.
func (d *door) with(v view, session files.Session, do func(attributes) error) fuse.Status {
	switch {
	case v.node == nil:
		return fuse.Status(syscall.ESTALE)
	case !v.named && v.open != nil:
		return d.status(do(v.open))
	}
	return d.at(v.node.id, func(p place) error {
		err := stale(do(byPath{session, p.path}))
		if errors.Is(err, syscall.ESTALE) && v.open != nil {
			// Another door may have renamed the open file.
			if path := v.open.Path(); path != "" && path != p.path {
				return stale(do(byPath{session, path}))
			}
		}
		return err
	})
}

// stale has the kernel look up again a name that another door has removed.
func stale(err error) error {
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ENOTDIR) {
		return syscall.ESTALE
	}
	return err
}

func (d *door) attr(info files.Info) fuse.Attr {
	// One link for a folder tells find(1) that links don't count its subfolders.
	a := fuse.Attr{
		Ino: info.ID, Mode: info.Mode, Nlink: 1, Rdev: info.Device, Owner: fuse.Owner{Uid: info.UID, Gid: info.GID},
		Size: uint64(info.Size), Blocks: (uint64(info.Stored) + 511) / 512, Blksize: bestTransfer,
	}
	if info.UID == files.NoOwner {
		a.Uid = d.owner.Uid
	}
	if info.GID == files.NoOwner {
		a.Gid = d.owner.Gid
	}
	a.SetTimes(&info.Accessed, &info.Modified, &info.Changed)
	return a
}

// tell gives the kernel a known node's attributes.
func (d *door) tell(v view, info files.Info, out *fuse.AttrOut) error {
	out.Attr = d.attr(info)
	if v.node.id == fuse.FUSE_ROOT_ID {
		out.Mode, out.Owner = syscall.S_IFDIR|0o750, d.owner
	} else if (v.attr.Mode^info.Mode)&syscall.S_IFMT != 0 {
		return syscall.ESTALE
	}
	d.nodes.told(v.node, &out.Attr, info.ETag)
	out.SetTimeout(lease)
	return nil
}

func (d *door) stat(in *fuse.InHeader, out *fuse.AttrOut) (info files.Info, status fuse.Status) {
	v := d.nodes.view(in.NodeId)
	if v.open != nil {
		// The kernel doesn't say whether this is fstat, so an open file answers. It may have been closed meanwhile.
		if info, err := v.open.Stat(); err == nil {
			return info, d.status(d.tell(v, info, out))
		}
		v.open = nil
	}
	if v.node != nil && !v.named && v.attr.Nlink == 0 {
		out.Attr = v.attr
		return info, fuse.OK
	}
	status = d.with(v, d.callers.looking(in), func(a attributes) (err error) {
		if info, err = a.Stat(); err != nil {
			return err
		}
		return d.tell(v, info, out)
	})
	return info, status
}

func (d *door) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	_, status := d.stat(&in.InHeader, out)
	return status
}

func (d *door) Statx(_ <-chan struct{}, in *fuse.StatxIn, out *fuse.StatxOut) fuse.Status {
	var a fuse.AttrOut
	info, status := d.stat(&in.InHeader, &a)
	out.SetTimeout(a.Timeout())
	out.Statx = fuse.Statx{
		Mask: unix.STATX_BASIC_STATS, Ino: a.Ino, Mode: uint16(a.Mode), Nlink: a.Nlink, Uid: a.Uid, Gid: a.Gid,
		Size: a.Size, Blocks: a.Blocks, Blksize: a.Blksize, RdevMajor: unix.Major(uint64(a.Rdev)), RdevMinor: unix.Minor(uint64(a.Rdev)),
		Atime: fuse.SxTime{Sec: a.Atime, Nsec: a.Atimensec}, Mtime: fuse.SxTime{Sec: a.Mtime, Nsec: a.Mtimensec}, Ctime: fuse.SxTime{Sec: a.Ctime, Nsec: a.Ctimensec},
	}
	if !info.Born.IsZero() {
		out.Mask |= unix.STATX_BTIME
		out.Btime = fuse.SxTime{Sec: uint64(info.Born.Unix()), Nsec: uint32(info.Born.Nanosecond())}
	}
	return status
}

func given[T any](value T, ok bool) *T {
	if !ok {
		return nil
	}
	return &value
}

// unprivileged returns the mode that a write or a new owner leaves, or nil if that is the same.
func unprivileged(mode uint32) *uint32 {
	left := mode &^ syscall.S_ISUID
	if mode&syscall.S_IXGRP != 0 {
		left &^= syscall.S_ISGID
	}
	return given(left&0o7777, left != mode && mode&syscall.S_IFMT != syscall.S_IFDIR)
}

func (d *door) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	if in.NodeId == fuse.FUSE_ROOT_ID {
		return fuse.EPERM
	}
	v := d.nodes.view(in.NodeId)
	c := files.Change{
		Mode: given(in.GetMode()), UID: given(in.GetUID()), GID: given(in.GetGID()),
		Size: given(int64(in.Size), in.Valid&fuse.FATTR_SIZE != 0), Modified: given(in.GetMTime()), Accessed: given(in.GetATime()),
	}
	// A request that sets nothing is chown(-1, -1), or precedes a write.
	if c.Mode == nil && (in.Valid&fuse.FATTR_KILL_SUIDGID != 0 || c == files.Change{}) {
		c.Mode = unprivileged(v.attr.Mode)
	}
	change := func(a attributes) error {
		info, err := a.Change(d.ctx, c)
		if err != nil {
			return err
		}
		return d.tell(v, info, out)
	}
	if number, ok := in.GetFh(); ok {
		if h := d.handles.get(number); h != nil {
			return d.status(change(h))
		}
	}
	return d.with(v, d.callers.acting(&in.InHeader), change)
}

// kept reports whether an extended attribute is mere data. An ACL or a capability would be stored and not obeyed.
func kept(name string) bool {
	return !strings.HasPrefix(name, "system.") && name != "security.capability"
}

// fit answers with value, or with its size if the caller only asked for that.
func fit(dest, value []byte, status fuse.Status) (uint32, fuse.Status) {
	if status.Ok() && copy(dest, value) < len(value) {
		status = fuse.ERANGE
	}
	return uint32(len(value)), status
}

func (d *door) xattrs(in *fuse.InHeader) (all map[string][]byte, status fuse.Status) {
	if in.NodeId == fuse.FUSE_ROOT_ID {
		return nil, fuse.OK
	}
	if all, ok := d.listed.get(in); ok {
		return all, fuse.OK
	}
	v := d.nodes.view(in.NodeId)
	// Samba asks several times for each file that it has open, and so may read.
	if v.open != nil && v.open.opener == in.Owner && !d.callers.principal(in).Local {
		if all, err := v.open.Xattrs(); err == nil {
			return all, fuse.OK
		}
	}
	status = d.with(v, d.callers.looking(in), func(a attributes) (err error) {
		all, err = a.Xattrs()
		return err
	})
	return all, status
}

func (d *door) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, dest []byte) (uint32, fuse.Status) {
	if wanted, ok := strings.CutPrefix(name, realNameXattr); ok {
		var spelling string
		status := d.at(in.NodeId, func(folder place) (err error) {
			if spelling, err = d.callers.looking(in).RealName(folder.path, wanted); errors.Is(err, syscall.ENOENT) {
				return syscall.ENODATA
			}
			return err
		})
		return fit(dest, []byte(spelling+"\x00"), status) // Samba reads a C string.
	}
	if strings.HasPrefix(name, "system.") {
		return 0, fuse.ENOTSUP
	} else if !kept(name) {
		return 0, fuse.ENODATA
	}
	all, status := d.xattrs(in)
	value, ok := all[name]
	if status.Ok() && !ok {
		status = fuse.ENODATA
	}
	return fit(dest, value, status)
}

func (d *door) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	all, status := d.xattrs(in)
	var names []byte
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if kept(name) && (in.Uid == 0 || !strings.HasPrefix(name, "trusted.")) {
			names = append(append(names, name...), 0)
		}
	}
	return fit(dest, names, status)
}

func (d *door) SetXAttr(_ <-chan struct{}, in *fuse.SetXAttrIn, name string, value []byte) fuse.Status {
	if !kept(name) {
		return fuse.ENOTSUP
	}
	defer d.listed.changed()
	return d.with(d.nodes.view(in.NodeId), d.callers.acting(&in.InHeader), func(a attributes) error {
		return a.SetXattr(name, slices.Clone(value), int(in.Flags))
	})
}

func (d *door) RemoveXAttr(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	if !kept(name) {
		return fuse.ENODATA
	}
	defer d.listed.changed()
	return d.with(d.nodes.view(in.NodeId), d.callers.acting(in), func(a attributes) error { return a.RemoveXattr(name) })
}
