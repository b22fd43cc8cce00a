package fakedisk

import (
	"cmp"
	"io"
	"io/fs"
	"syscall"
)

type file struct {
	disk     *Disk
	name     string
	node     *node
	epoch    int
	writable bool
	closed   bool
}

func (d *Disk) newFile(name string, n *node, writable bool) *file {
	n.handles++
	return &file{disk: d, name: name, node: n, epoch: d.epoch, writable: writable}
}

func (f *file) usable() error {
	switch {
	case f.closed:
		return fs.ErrClosed
	case f.epoch != f.disk.epoch:
		return syscall.EIO
	}
	return nil
}

func (f *file) do(op Op, body func() error) error {
	return f.disk.do(op, f.name, func() error {
		if err := f.usable(); err != nil {
			return err
		}
		return body()
	})
}

func (f *file) ReadAt(p []byte, off int64) (n int, err error) {
	err = f.do(OpRead, func() error {
		if off < 0 {
			return fs.ErrInvalid
		}
		if off < int64(len(f.node.data)) {
			n = copy(p, f.node.data[off:])
		}
		f.disk.meter.read(f.node, off, n)
		return nil
	})
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

func (f *file) Write(p []byte) (n int, err error) {
	err = f.do(OpWrite, func() error {
		if !f.writable {
			return syscall.EBADF
		}
		n = int(min(int64(len(p)), f.disk.room()+f.disk.slack(f.node)))
		f.disk.meter.transfer(f.node, int64(len(f.node.data)), n)
		f.node.data = append(f.node.data, p[:n]...)
		f.disk.used += int64(n)
		f.disk.written += int64(n)
		if n < len(p) {
			f.disk.overflows++
			return syscall.ENOSPC
		}
		return nil
	})
	return n, err
}

func (f *file) Size() (size int64, err error) {
	err = f.do(OpSize, func() error {
		size = int64(len(f.node.data))
		return nil
	})
	return size, err
}

// finish is do for the operations that have an effect even when they fail.
func (f *file) finish(op Op, body func(failed bool)) error {
	injected := f.disk.callHook(op, f.name)
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	err := f.usable()
	if err == nil {
		f.disk.meter.charge(op)
		body(injected != nil)
	}
	return f.disk.wrap(op, f.name, cmp.Or(injected, err))
}

func (f *file) Sync() error {
	return f.finish(OpSync, func(failed bool) {
		if failed {
			f.node.loseUnsynced()
		} else {
			f.node.sync()
		}
	})
}

func (f *file) Close() error {
	return f.finish(OpClose, func(bool) {
		f.closed = true
		f.node.handles--
		f.disk.free(f.node)
	})
}

type lock struct {
	disk   *Disk
	epoch  int
	closed bool
}

func (l *lock) Close() error {
	l.disk.mu.Lock()
	defer l.disk.mu.Unlock()
	if l.closed || l.epoch != l.disk.epoch {
		return l.disk.wrap(OpClose, ".", fs.ErrClosed)
	}
	l.closed, l.disk.locked = true, false
	return nil
}
