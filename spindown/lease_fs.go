package spindown

import (
	"errors"
	"io"

	"torpor/internal/disk"
)

// leasedFS embeds nothing, so that no method added to disk.FS can bypass it.
type leasedFS struct {
	lease *Lease
	raw   disk.FS
}

func (f leasedFS) open(open func(string) (disk.File, error), name string) (disk.File, error) {
	l := f.lease
	return leased(l, func() (disk.File, error) {
		raw, err := open(name)
		if err != nil {
			return nil, err
		}
		file := &leasedFile{lease: l, file: raw}
		l.mu().Lock()
		defer l.mu().Unlock()
		if l.files == nil {
			l.files = map[*leasedFile]struct{}{}
		}
		l.files[file] = struct{}{}
		return file, nil
	})
}

func (f leasedFS) Path() string                        { return f.lease.spindle.path }
func (f leasedFS) Open(name string) (disk.File, error) { return f.open(f.raw.Open, name) }
func (f leasedFS) SyncAll() error                      { return f.lease.do(f.raw.SyncAll) }
func (f leasedFS) Space() (disk.Space, error)          { return leased(f.lease, f.raw.Space) }
func (f leasedFS) Lock() (io.Closer, error)            { return leased(f.lease, f.raw.Lock) }

func (f leasedFS) Create(name string) (disk.File, error) {
	f.lease.changed.Store(true)
	return f.open(f.raw.Create, name)
}

func (f leasedFS) Rename(oldName, newName string) error {
	return f.unlink(newName, func(string) error { return f.raw.Rename(oldName, newName) })
}

func (f leasedFS) Remove(name string) error { return f.unlink(name, f.raw.Remove) }

// unlink makes a call that takes a name from its file.
func (f leasedFS) unlink(name string, call func(string) error) error {
	f.lease.changed.Store(true)
	return f.lease.do(func() error {
		defer f.lease.spindle.kept.forget(f.raw, name)
		return call(name)
	})
}

func (f leasedFS) RemoveAll(name string) error {
	f.lease.changed.Store(true)
	return f.lease.do(func() error { return f.raw.RemoveAll(name) })
}

func (f leasedFS) Mkdir(name string) error {
	f.lease.changed.Store(true)
	return f.lease.do(func() error { return f.raw.Mkdir(name) })
}

func (f leasedFS) SyncDir(dir string) error {
	return f.lease.do(func() error { return f.raw.SyncDir(dir) })
}

func (f leasedFS) List(dir string) ([]string, error) {
	return leased(f.lease, func() ([]string, error) { return f.raw.List(dir) })
}

type leasedFile struct {
	lease *Lease
	file  disk.File
}

func (f *leasedFile) Sync() error          { return f.lease.do(f.file.Sync) }
func (f *leasedFile) Size() (int64, error) { return leased(f.lease, f.file.Size) }

func (f *leasedFile) ReadAt(p []byte, off int64) (int, error) {
	n, err := leased(f.lease, func() (int, error) { return f.file.ReadAt(p, off) })
	f.lease.count(n)
	return n, err
}

func (f *leasedFile) Write(p []byte) (int, error) {
	return leased(f.lease, func() (int, error) { return f.file.Write(p) })
}

func (f *leasedFile) Uncache() {
	_ = f.lease.do(func() error { // The next call reports a lease that has ended.
		disk.Uncache(f.file)
		return nil
	})
}

func (f *leasedFile) Close() error {
	err := f.lease.do(func() error {
		f.lease.mu().Lock()
		delete(f.lease.files, f)
		f.lease.mu().Unlock()
		return f.file.Close()
	})
	if errors.Is(err, errReleased) {
		return nil // Release closes it.
	}
	return err
}
