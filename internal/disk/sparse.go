package disk

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// Sparse is an FS on which a file can pass to a new owner, and be given up a part at a time.
// Not every filesystem can do either, so a caller needs a way to do without.
type Sparse interface {
	FS
	// Link gives a file a second name, in another directory. It fails with fs.ErrExist if that is taken.
	Link(oldName, newName string) error
	// Punch turns a span of a file to zeros, and frees the blocks that lie wholly in it. The file keeps
	// its size. A hole may be durable before changes that were made earlier, and it may be lost.
	Punch(name string, hole Span) error
	Usage(name string) (Usage, error)
}

// Span is the bytes of a file from Start up to End.
type Span struct{ Start, End int64 }

// Usage is what a file takes of its disk.
type Usage struct {
	Size, Allocated int64
	// Shared means that it has another name too.
	Shared bool
}

var _, _ Sparse = osDir{}, (*timedFS)(nil)

func (d osDir) Link(oldName, newName string) error {
	from, err := d.joinEntry("link", oldName)
	if err != nil {
		return err
	}
	to, err := d.joinEntry("link", newName)
	if err != nil {
		return err
	}
	return os.Link(from, to)
}

func (d osDir) Punch(name string, hole Span) error {
	f, err := d.open(name, os.O_WRONLY)
	if err != nil {
		return err
	}
	err = control(f, "fallocate", func(fd int) error {
		return unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, hole.Start, hole.End-hole.Start)
	})
	return errors.Join(err, f.Close())
}

func (d osDir) Usage(name string) (Usage, error) {
	full, err := d.join("stat", name)
	if err != nil {
		return Usage{}, err
	}
	var info unix.Stat_t
	if err := unix.Stat(full, &info); err != nil {
		return Usage{}, &fs.PathError{Op: "stat", Path: full, Err: err}
	}
	const blockUnit = 512
	return Usage{Size: info.Size, Allocated: info.Blocks * blockUnit, Shared: info.Nlink > 1}, nil
}

func timedSparse[T any](d *timedFS, call func(Sparse) (T, error)) (none T, _ error) {
	raw, ok := d.raw.(Sparse)
	if !ok {
		return none, errors.ErrUnsupported
	}
	return timed(d, d.limit, func() (T, error) { return call(raw) })
}

func (d *timedFS) Link(oldName, newName string) error {
	_, err := timedSparse(d, func(raw Sparse) (struct{}, error) { return struct{}{}, raw.Link(oldName, newName) })
	return err
}

func (d *timedFS) Punch(name string, hole Span) error {
	_, err := timedSparse(d, func(raw Sparse) (struct{}, error) { return struct{}{}, raw.Punch(name, hole) })
	return err
}

func (d *timedFS) Usage(name string) (Usage, error) {
	return timedSparse(d, func(raw Sparse) (Usage, error) { return raw.Usage(name) })
}
