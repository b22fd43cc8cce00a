package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

// ErrLocked means that a disk is claimed already.
var ErrLocked = errors.New("the disk is in use by another Torpor process: stop that one first")

// Dir returns the directory at path as an FS. It does no I/O and keeps no
// descriptor open, so the disk may be asleep, absent, or mounted later.
func Dir(path string) FS { return osDir{path, systemNames{}} }

type osDir struct {
	path  string
	names names
}

func (d osDir) Path() string { return d.path }

// join refuses a name that could lead out of the directory.
func (d osDir) join(op, name string) (string, error) {
	if d.path == "" || !fs.ValidPath(name) {
		return "", &fs.PathError{Op: op, Path: d.path + "/" + name, Err: fs.ErrInvalid}
	}
	return filepath.Join(d.path, name), nil
}

// joinEntry is join for the operations that must spare the directory itself.
func (d osDir) joinEntry(op, name string) (string, error) {
	if name == "." {
		return "", &fs.PathError{Op: op, Path: d.path, Err: fs.ErrInvalid}
	}
	return d.join(op, name)
}

func (d osDir) open(name string, flag int) (*os.File, error) {
	full, err := d.join("open", name)
	if err != nil {
		return nil, err
	}
	return openNoAtime(d.names, full, flag)
}

func (d osDir) openDir(name string) (*os.File, error) {
	return d.open(name, os.O_RDONLY|unix.O_DIRECTORY)
}

func (d osDir) Create(name string) (File, error) {
	f, err := d.open(name, os.O_RDWR|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return nil, err
	}
	return &osFile{f: f}, nil
}

func (d osDir) Open(name string) (File, error) {
	f, err := d.open(name, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return &osFile{f: f}, nil
}

func (d osDir) Rename(oldName, newName string) error {
	from, err := d.joinEntry("rename", oldName)
	if err != nil {
		return err
	}
	to, err := d.joinEntry("rename", newName)
	if err != nil {
		return err
	}
	if path.Dir(oldName) != path.Dir(newName) {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: fs.ErrInvalid}
	}
	return d.names.Rename(from, to)
}

func (d osDir) Remove(name string) error {
	full, err := d.joinEntry("remove", name)
	if err != nil {
		return err
	}
	return d.names.Remove(full)
}

func (d osDir) RemoveAll(name string) error {
	full, err := d.joinEntry("remove", name)
	if err != nil {
		return err
	}
	return d.names.RemoveAll(full)
}

func (d osDir) Mkdir(name string) error {
	full, err := d.join("mkdir", name)
	if err != nil {
		return err
	}
	err = d.names.Mkdir(full)
	if errors.Is(err, fs.ErrExist) {
		if info, statErr := d.names.Stat(full); statErr == nil && info.IsDir() {
			return nil
		}
	}
	return err
}

func (d osDir) List(dir string) ([]string, error) {
	f, err := d.openDir(dir)
	if err != nil {
		return nil, err
	}
	names, err := f.Readdirnames(-1)
	slices.Sort(names)
	return names, errors.Join(err, f.Close())
}

// onDir makes one system call on a directory's descriptor.
func (d osDir) onDir(dir, op string, call func(fd int) error) error {
	f, err := d.openDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(control(f, op, call), f.Close())
}

func (d osDir) SyncDir(dir string) error { return d.onDir(dir, "fsync", unix.Fsync) }

func (d osDir) SyncAll() error { return d.onDir(".", "syncfs", unix.Syncfs) }

func (d osDir) Space() (Space, error) {
	var volume unix.Statfs_t
	var dir unix.Stat_t
	err := d.onDir(".", "statfs", func(fd int) error {
		if err := unix.Fstatfs(fd, &volume); err != nil {
			return err
		}
		return unix.Fstat(fd, &dir)
	})
	if err != nil {
		return Space{}, err
	}
	unit := uint64(volume.Frsize)
	return Space{Total: int64(volume.Blocks * unit), Free: int64(volume.Bavail * unit), Device: dir.Dev}, nil
}

func (d osDir) Lock() (io.Closer, error) {
	f, err := d.openDir(".")
	if err != nil {
		return nil, err
	}
	err = control(f, "flock", func(fd int) error { return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) })
	if errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("%s: %w", d.Path(), ErrLocked)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return dirLock{f}, nil
}

type dirLock struct{ dir *os.File }

// Close unlocks explicitly: a child between fork and exec shares the
// descriptor, and would keep the lock for that moment.
func (l dirLock) Close() error {
	err := control(l.dir, "flock", func(fd int) error { return unix.Flock(fd, unix.LOCK_UN) })
	return errors.Join(err, l.dir.Close())
}
