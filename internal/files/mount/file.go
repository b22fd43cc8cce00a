package mount

import (
	"context"
	"errors"
	"io"
	"math"
	"sync/atomic"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"torpor/internal/files"
)

// openFlags are those that the file layer gets. The kernel gives an append its offset, and
// follows a synchronous write with an fsync. It may write a mapped page through any handle.
const openFlags = syscall.O_ACCMODE | syscall.O_TRUNC

// A handle is a file that the kernel has open.
type handle struct {
	*files.File
	node   *node
	opener fuse.Owner
	// hasRead shows that the kernel has finished the open, and so has dropped the pages of earlier contents.
	hasRead atomic.Bool
}

func (d *door) Create(_ <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	return d.at(in.NodeId, func(folder place) error {
		flags := int(in.Flags&openFlags) | syscall.O_CREAT | syscall.O_EXCL
		file, err := d.callers.acting(&in.InHeader).Open(folder.join(name), flags, d.initial(&in.InHeader, in.Mode))
		if errors.Is(err, syscall.EEXIST) && in.Flags&syscall.O_EXCL == 0 {
			return syscall.ESTALE // Another door was first, and the kernel has yet to check that file's mode.
		} else if err != nil {
			return err
		}
		info, err := file.Stat()
		if err != nil {
			file.Abort()
			return err
		}
		d.nodes.unlink(folder.node, name)
		d.opened(&in.InHeader, in.Flags|syscall.O_CREAT, &handle{File: file, node: d.enter(folder, name, info, &out.EntryOut)}, &out.OpenOut)
		return nil
	})
}

func (d *door) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return d.at(in.NodeId, func(p place) error {
		file, err := d.callers.acting(&in.InHeader).Open(p.path, int(in.Flags&openFlags), files.Initial{})
		if errors.Is(err, syscall.EISDIR) {
			return syscall.ESTALE
		} else if err != nil {
			return stale(err)
		}
		v := d.nodes.view(in.NodeId)
		if v.open != nil && v.open.Outdated(p.path) {
			file.Abort()
			d.nodes.retire(v.open)
			return syscall.ESTALE
		}
		info, err := file.Stat()
		if err == nil && in.Mode&fuse.OPEN_KILL_SUIDGID != 0 {
			err = d.dropPrivileges(file, info.Mode)
		}
		if err != nil {
			file.Abort()
			return err
		}
		if v.open == nil && (info.ETag != v.etag || uint64(info.Size) != v.attr.Size) {
			d.kernel.InodeNotify(in.NodeId, -1, 0)
		}
		d.opened(&in.InHeader, in.Flags, &handle{File: file, node: p.node}, out)
		return nil
	})
}

func (d *door) opened(in *fuse.InHeader, flags uint32, h *handle, out *fuse.OpenOut) {
	h.opener = in.Owner
	// The pages of a file that is being read are current, and dropping them would wait for that reader's spin-up.
	if beingRead := d.nodes.opened(h); beingRead {
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	}
	if flags&(syscall.O_ACCMODE|syscall.O_CREAT|syscall.O_TRUNC) == syscall.O_RDONLY {
		out.OpenFlags |= fuse.FOPEN_NOFLUSH
	}
	// Pages cost Samba and mere writers a copy, and gain them nothing. Kernels with this feature keep others' pages current.
	if d.kernel.KernelSettings().Flags64()&fuse.CAP_DIRECT_IO_ALLOW_MMAP != 0 && (flags&syscall.O_ACCMODE == syscall.O_WRONLY || !d.callers.principal(in).Local) {
		out.OpenFlags |= fuse.FOPEN_DIRECT_IO
	}
	out.Fh = d.handles.add(h)
}

func (d *door) dropPrivileges(file *files.File, mode uint32) (err error) {
	if left := unprivileged(mode); left != nil {
		_, err = file.Change(d.ctx, files.Change{Mode: left})
	}
	return err
}

// using runs do with an open file.
func (d *door) using(number uint64, do func(*handle) error) fuse.Status {
	h := d.handles.get(number)
	if h == nil {
		return fuse.EBADF
	}
	return d.status(do(h))
}

func (d *door) Read(_ <-chan struct{}, in *fuse.ReadIn, buffer []byte) (fuse.ReadResult, fuse.Status) {
	var n int
	status := d.using(in.Fh, func(h *handle) (err error) {
		h.hasRead.Store(true)
		if n, err = h.ReadAt(d.ctx, buffer[:in.Size], int64(in.Offset)); err == io.EOF { //nolint:errorlint // a wrapped EOF is a failure
			return nil
		}
		return err
	})
	return fuse.ReadResultData(buffer[:n]), status
}

func (d *door) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	var n int
	status := d.using(in.Fh, func(h *handle) (err error) {
		if in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0 {
			if err := d.dropPrivileges(h.File, d.nodes.view(in.NodeId).attr.Mode); err != nil {
				return err
			}
		}
		offset := int64(in.Offset)
		// The kernel's size may be from before another door's commit.
		if in.Flags&syscall.O_APPEND != 0 && in.WriteFlags&fuse.WRITE_CACHE == 0 {
			info, err := h.Stat()
			if err != nil {
				return err
			}
			offset = info.Size
		}
		n, err = h.WriteAt(d.ctx, data, offset)
		return err
	})
	return uint32(n), status
}

func (d *door) CopyFileRange(_ <-chan struct{}, in *fuse.CopyFileRangeIn) (uint32, fuse.Status) {
	var n int64
	status := d.using(in.FhOut, func(to *handle) (err error) {
		from := d.handles.get(in.FhIn)
		if from == nil {
			return syscall.EBADF
		}
		n, err = to.CopyRange(d.ctx, int64(in.OffOut), from.File, int64(in.OffIn), int64(min(in.Len, math.MaxUint32)))
		return err
	})
	return uint32(n), status
}

func (d *door) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	return d.using(in.Fh, func(h *handle) error { return h.Allocate(d.ctx, in.Mode, int64(in.Offset), int64(in.Length)) })
}

func (d *door) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	return d.using(in.Fh, func(h *handle) error {
		offset, err := h.Next(int64(in.Offset), int(in.Whence))
		out.Offset = uint64(offset)
		return err
	})
}

func (d *door) Flush(_ <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	return d.using(in.Fh, func(h *handle) error {
		if h.Postponed() {
			return d.flushTruncation(context.WithoutCancel(d.ctx), &in.InHeader, h)
		}
		return h.Flush(context.WithoutCancel(d.ctx))
	})
}

func (d *door) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return d.using(in.Fh, func(h *handle) error { return h.Sync(context.WithoutCancel(d.ctx)) })
}

// Release commits what a mapping wrote after its file was closed. No program hears of a failure.
func (d *door) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	if h := d.handles.remove(in.Fh); h != nil {
		d.release(h)
	}
}

func (d *door) release(h *handle) {
	d.nodes.closed(h)
	if err := h.Close(context.WithoutCancel(d.ctx)); err != nil {
		d.kernel.InodeNotify(h.node.id, -1, 0)
		d.log.Warn("a closed file on the mount keeps its last committed contents", "error", err)
	}
}
