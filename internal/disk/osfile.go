package disk

import (
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"

	"golang.org/x/sys/unix"
)

type osFile struct{ f *os.File }

func (f osFile) ReadAt(p []byte, off int64) (int, error) { return f.f.ReadAt(p, off) }
func (f osFile) Write(p []byte) (int, error)             { return f.f.Write(p) }
func (f osFile) Close() error                            { return f.f.Close() }

// Sync uses fdatasync, which covers the file's length but not its times.
func (f osFile) Sync() error { return control(f.f, "fdatasync", unix.Fdatasync) }

func (f osFile) Size() (int64, error) {
	info, err := f.f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// openNoAtime keeps a read from causing a write later, when the disk sleeps.
// The kernel grants O_NOATIME only to a file's owner.
func openNoAtime(path string, flag int) (*os.File, error) {
	f, err := os.OpenFile(path, flag|unix.O_NOATIME, 0o600)
	if !errors.Is(err, unix.EPERM) {
		return f, err
	}
	// A filesystem that forces one owner on all files creates the file first
	// and refuses the flag afterwards. Had the name been taken, the error
	// would have been EEXIST.
	return os.OpenFile(path, flag&^os.O_EXCL, 0o600)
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
	f, err := openNoAtime(path, os.O_RDONLY|unix.O_DIRECT)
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
