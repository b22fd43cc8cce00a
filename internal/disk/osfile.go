package disk

import (
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"

	"golang.org/x/sys/unix"
)

// writeBehind is how much of a file gathers in the page cache before the disk is told to start on it.
// So the disk works while the writer does, and a sync, of this file or another, has little left to wait for.
const writeBehind = 2 << 20

type osFile struct {
	f *os.File
	// written counts the bytes of a new file.
	written int64
}

func (f *osFile) ReadAt(p []byte, off int64) (int, error) { return f.f.ReadAt(p, off) }
func (f *osFile) Close() error                            { return f.f.Close() }

// readCached reads as much of the start of p as the page cache has. Not every filesystem can tell.
func (f *osFile) readCached(p []byte, off int64) (n int) {
	err := control(f.f, "read", func(fd int) (err error) {
		n, err = unix.Preadv2(fd, [][]byte{p}, off, unix.RWF_NOWAIT)
		return err
	})
	if err != nil {
		return 0
	}
	return n
}

func (f *osFile) Write(p []byte) (int, error) {
	n, err := f.f.Write(p)
	from := f.written / writeBehind * writeBehind
	f.written += int64(n)
	if to := f.written / writeBehind * writeBehind; to > from {
		// A call that does not wait consumes no error, so Sync still reports any.
		_ = control(f.f, "sync_file_range", func(fd int) error { return unix.SyncFileRange(fd, from, to-from, unix.SYNC_FILE_RANGE_WRITE) })
	}
	return n, err
}

// Sync uses fdatasync, which covers the file's length but not its times.
func (f *osFile) Sync() error { return control(f.f, "fdatasync", unix.Fdatasync) }

func (f *osFile) Size() (int64, error) {
	info, err := f.f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// openNoAtime keeps a read from causing a write later, when the disk sleeps.
// The kernel grants O_NOATIME only to a file's owner.
func openNoAtime(n names, path string, flag int) (*os.File, error) {
	f, err := n.OpenFile(path, flag|unix.O_NOATIME)
	if !errors.Is(err, unix.EPERM) {
		return f, err
	}
	// A filesystem that forces one owner on all files creates the file first
	// and refuses the flag afterwards. Had the name been taken, the error
	// would have been EEXIST.
	return n.OpenFile(path, flag&^os.O_EXCL)
}

// control makes a system call on f's descriptor.
func control(f *os.File, op string, call func(fd int) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	closed := conn.Control(func(fd uintptr) {
		for err = call(int(fd)); errors.Is(err, unix.EINTR); {
			err = call(int(fd))
		}
	})
	if closed != nil {
		err = fs.ErrClosed
	}
	if err != nil {
		return &fs.PathError{Op: op, Path: f.Name(), Err: err}
	}
	return nil
}

// ReadUncached reads one block of a file or a block device past the page
// cache, which makes the disk spin. The block is a random one, so that the
// drive's own cache is unlikely to hold it.
func ReadUncached(path string) (err error) {
	const block = 4096
	f, err := openNoAtime(systemNames{}, path, os.O_RDONLY|unix.O_DIRECT)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	size, err := f.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	// O_DIRECT needs aligned memory, and a mapping begins on a page.
	buf, err := unix.Mmap(-1, 0, block, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return os.NewSyscallError("mmap", err)
	}
	offset := rand.Int64N(max(size/block, 1)) * block
	// One pread: ReadAt would follow a short read with an unaligned one.
	err = control(f, "read", func(fd int) error {
		_, err := unix.Pread(fd, buf, offset)
		return err
	})
	return errors.Join(err, unix.Munmap(buf))
}
