package mount

import (
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"torpor/internal/files"
)

// at runs do while a node keeps its path.
func (d *door) at(id uint64, do func(place) error) fuse.Status {
	p, err := d.nodes.hold(id)
	if err != nil {
		return d.status(err)
	}
	defer p.release()
	return d.status(do(p))
}

// enter gives the kernel a reference to a name. A file that is open keeps its
// node, with its pages and its locks, so another door's new bytes get another.
func (d *door) enter(folder place, name string, info files.Info, out *fuse.EntryOut) *node {
	trust := lease
	if info.FixedName != "" {
		// A program that works in "latest" stays in its snapshot, and the very next path gets the newest.
		name, trust = info.FixedName, 0
	}
	if h := d.nodes.child(folder.node, name).open; h != nil {
		// Outdated waits for the file's commit, so it is asked only in case of doubt.
		if open, _ := h.Stat(); (open.ID != info.ID || open.ETag != info.ETag) && h.Outdated(folder.join(name)) {
			d.nodes.retire(h)
		}
	}
	out.Attr = d.attr(info)
	n := d.nodes.enter(folder.node, name, out.Attr, info.ETag)
	out.NodeId = n.id
	out.SetEntryTimeout(trust)
	out.SetAttrTimeout(lease)
	return n
}

// entry answers a request with the name that find finds or makes.
func (d *door) entry(in *fuse.InHeader, name string, out *fuse.EntryOut, find func(path string) (files.Info, error)) fuse.Status {
	return d.at(in.NodeId, func(folder place) error {
		info, err := find(folder.join(name))
		if err == nil {
			d.enter(folder, name, info, out)
		}
		return err
	})
}

// initial gives a new name its owner. A setgid folder passes its group on, and that bit to a new folder.
func (d *door) initial(in *fuse.InHeader, mode uint32) files.Initial {
	with := files.Initial{Mode: mode, UID: in.Uid, GID: in.Gid}
	if !d.callers.principal(in).Local {
		with.GID = files.NoOwner // Samba's group only stands for its user.
	}
	if folder := d.nodes.view(in.NodeId).attr; folder.Mode&syscall.S_ISGID != 0 {
		with.GID = folder.Gid
		if mode&syscall.S_IFMT == syscall.S_IFDIR {
			with.Mode |= syscall.S_ISGID
		}
	}
	return with
}

func (d *door) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	if d.callers.clients.learn(in, name) {
		return fuse.EPERM // Unlike ENOENT, it leaves the kernel nothing to answer the next process with.
	}
	return d.entry(in, name, out, d.callers.looking(in).Stat)
}

func (d *door) Forget(id, lookups uint64) { d.nodes.forget(id, lookups) }

func (d *door) Mkdir(_ <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return d.entry(&in.InHeader, name, out, func(path string) (files.Info, error) {
		return d.callers.acting(&in.InHeader).Mkdir(path, d.initial(&in.InHeader, in.Mode|syscall.S_IFDIR))
	})
}

func (d *door) Mknod(_ <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	return d.entry(&in.InHeader, name, out, func(path string) (files.Info, error) {
		with := d.initial(&in.InHeader, in.Mode)
		with.Device = in.Rdev
		return d.callers.acting(&in.InHeader).Mknod(path, with)
	})
}

func (d *door) Symlink(_ <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return d.entry(in, name, out, func(path string) (files.Info, error) {
		return d.callers.acting(in).Symlink(target, path, d.initial(in, 0o777))
	})
}

func (d *door) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	var target string
	status := d.at(in.NodeId, func(p place) (err error) {
		target, err = d.callers.looking(in).Readlink(p.path)
		return err
	})
	return []byte(target), status
}

// Link answers as link(2) does on a filesystem without hard links.
func (d *door) Link(<-chan struct{}, *fuse.LinkIn, string, *fuse.EntryOut) fuse.Status {
	return fuse.EPERM
}

func (d *door) Unlink(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return d.remove(in, name, files.Session.Unlink)
}

func (d *door) Rmdir(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return d.remove(in, name, files.Session.Rmdir)
}

func (d *door) remove(in *fuse.InHeader, name string, remove func(files.Session, string) error) fuse.Status {
	return d.at(in.NodeId, func(folder place) error {
		err := remove(d.callers.acting(in), folder.join(name))
		if err == nil {
			d.nodes.unlink(folder.node, name)
		}
		return err
	})
}

func (d *door) Rename(_ <-chan struct{}, in *fuse.RenameIn, oldName, newName string) fuse.Status {
	if in.Flags&^unix.RENAME_NOREPLACE != 0 {
		return fuse.EINVAL
	}
	var folders [2]place
	if err := d.nodes.holdAll(folders[:], in.NodeId, in.Newdir); err != nil {
		return d.status(err)
	}
	from, to := folders[0], folders[1]
	defer from.release()
	defer to.release()
	if files.InSnapshots(from.path) {
		return fuse.EROFS // A snapshot's node has another name than the kernel's.
	}
	return d.status(d.nodes.move(from.node, oldName, to.node, newName, func() error {
		return d.callers.acting(&in.InHeader).Rename(d.ctx, from.join(oldName), to.join(newName), in.Flags == 0)
	}))
}

func (d *door) StatFs(_ <-chan struct{}, in *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	id := in.NodeId
	if !d.nodes.view(id).named {
		id = fuse.FUSE_ROOT_ID
	}
	return d.at(id, func(p place) error {
		space, err := d.callers.looking(in).Space(p.path)
		free := uint64(space.Free) / blockSize
		// Only room limits the number of files.
		*out = fuse.StatfsOut{
			Bsize: blockSize, Frsize: blockSize, NameLen: unix.NAME_MAX,
			Blocks: uint64(space.Total) / blockSize, Bfree: free, Bavail: free, Files: uint64(space.Files) + free, Ffree: free,
		}
		return err
	})
}
