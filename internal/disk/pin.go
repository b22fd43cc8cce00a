package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Pin returns the directory that is at d's path now. The result stays with it whatever is mounted
// there later, so a label that was read through it vouches for every write. It must be closed.
func Pin(d FS) (FS, io.Closer, error) {
	if p, ok := d.(interface{ pin() (FS, io.Closer, error) }); ok {
		return p.pin()
	}
	return d, io.NopCloser(nil), nil // It is not reached by a path.
}

func (d osDir) pin() (FS, io.Closer, error) {
	root, err := os.OpenRoot(d.path)
	if err != nil {
		return nil, nil, err
	}
	return osDir{path: d.path, names: pinnedNames{root}}, root, nil
}

func (d *timedFS) pin() (FS, io.Closer, error) {
	type pinned struct {
		fs FS
		io.Closer
	}
	p, err := timed(d, d.limit, func() (p pinned, err error) {
		p.fs, p.Closer, err = Pin(d.raw)
		return p, err
	})
	if err != nil {
		return nil, nil, err
	}
	return &timedFS{raw: p.fs, limit: d.limit, lateCalls: d.lateCalls}, timedLock{d, p.Closer}, nil
}

// names is the calls that look a path up.
type names interface {
	OpenFile(path string, flag int) (*os.File, error)
	Rename(from, to string) error
	Remove(path string) error
	RemoveAll(path string) error
	Mkdir(path string) error
	Stat(path string) (fs.FileInfo, error)
}

type systemNames struct{}

func (systemNames) OpenFile(path string, flag int) (*os.File, error) {
	return os.OpenFile(path, flag, 0o600)
}
func (systemNames) Rename(from, to string) error          { return os.Rename(from, to) }
func (systemNames) Remove(path string) error              { return os.Remove(path) }
func (systemNames) RemoveAll(path string) error           { return os.RemoveAll(path) }
func (systemNames) Mkdir(path string) error               { return os.Mkdir(path, 0o700) }
func (systemNames) Stat(path string) (fs.FileInfo, error) { return os.Stat(path) }

// pinnedNames looks paths up from an open directory.
type pinnedNames struct{ root *os.Root }

// at makes a call with the part of path below the root, and has its error name the whole.
func (n pinnedNames) at(path string, call func(name string) error) error {
	name, err := filepath.Rel(n.root.Name(), path)
	if err == nil {
		err = call(name)
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		failure.Path = path
	}
	return err
}

func (n pinnedNames) OpenFile(path string, flag int) (f *os.File, err error) {
	err = n.at(path, func(name string) (err error) {
		f, err = n.root.OpenFile(name, flag, 0o600)
		return err
	})
	return f, err
}

func (n pinnedNames) Stat(path string) (info fs.FileInfo, err error) {
	err = n.at(path, func(name string) (err error) {
		info, err = n.root.Stat(name)
		return err
	})
	return info, err
}

func (n pinnedNames) Rename(from, to string) error {
	return n.at(from, func(from string) error {
		return n.at(to, func(to string) error { return n.root.Rename(from, to) })
	})
}

func (n pinnedNames) Remove(path string) error    { return n.at(path, n.root.Remove) }
func (n pinnedNames) RemoveAll(path string) error { return n.at(path, n.root.RemoveAll) }

func (n pinnedNames) Mkdir(path string) error {
	return n.at(path, func(name string) error { return n.root.Mkdir(name, 0o700) })
}
