// Package fakedisk is a disk.FS in memory that can lose power, fill up, rot
// and fail, for tests. Its faults depend only on the calls made and on the
// random source given, so a failure replays from its seed.
package fakedisk

import (
	"errors"
	"hash/fnv"
	"io"
	"io/fs"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"torpor/internal/disk"
)

// Disk is a fake disk. It is safe for concurrent use.
type Disk struct {
	path string
	size int64
	hook atomic.Pointer[Hook]

	mu        sync.Mutex
	root      *node
	hidden    *node // the bare mount point; while unmounted, the disk's own tree
	unmounted bool
	used      int64
	foreign   int64 // what other programs take
	overflows int
	blocks    bool
	written   int64
	locked    bool
	epoch     int // handles and locks of an earlier epoch are dead
	meter     *meter
}

var _ disk.FS = (*Disk)(nil)

// New returns an empty disk that holds size bytes of file contents.
func New(path string, size int64) *Disk {
	return &Disk{path: path, size: size, root: newDir(), hidden: newDir()}
}

// Path implements disk.FS.
func (d *Disk) Path() string { return d.path }

// do runs one operation: the hook, and then body under the lock.
func (d *Disk) do(op Op, name string, body func() error) error {
	err := d.callHook(op, name)
	if err == nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.meter.charge(op)
		err = body()
	}
	return d.wrap(op, name, err)
}

func (d *Disk) wrap(op Op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: string(op), Path: path.Join(d.path, name), Err: err}
}

func (d *Disk) find(name string) (*node, error) {
	if !fs.ValidPath(name) {
		return nil, fs.ErrInvalid
	}
	n := d.root
	if name == "." {
		return n, nil
	}
	for part := range strings.SplitSeq(name, "/") {
		if !n.isDir() {
			return nil, syscall.ENOTDIR
		}
		if n = n.entries[part]; n == nil {
			return nil, syscall.ENOENT
		}
	}
	return n, nil
}

func (d *Disk) findDir(name string) (*node, error) {
	n, err := d.find(name)
	if err == nil && !n.isDir() {
		return nil, syscall.ENOTDIR
	}
	return n, err
}

func (d *Disk) findFile(name string) (*node, error) {
	n, err := d.find(name)
	if err == nil && n.isDir() {
		return nil, syscall.EISDIR
	}
	return n, err
}

// parent returns the directory that holds name, and name's last element.
func (d *Disk) parent(name string) (*node, string, error) {
	if name == "." || !fs.ValidPath(name) {
		return nil, "", fs.ErrInvalid
	}
	dir, err := d.findDir(path.Dir(name))
	return dir, path.Base(name), err
}

func (d *Disk) link(name string, n *node) error {
	dir, base, err := d.parent(name)
	if err != nil {
		return err
	}
	if dir.entries[base] != nil {
		return syscall.EEXIST
	}
	dir.entries[base] = n
	dir.pending = append(dir.pending, change{node: n, to: base})
	return nil
}

// unlink removes a tree entry by entry, so that a crash can keep any part.
func (d *Disk) unlink(dir *node, name string) {
	n := dir.entries[name]
	for _, child := range n.names() {
		d.unlink(n, child)
	}
	delete(dir.entries, name)
	dir.pending = append(dir.pending, change{node: n, from: name})
	d.dropName(n)
}

// free gives back a file's space once it has neither a name nor a handle.
func (d *Disk) free(n *node) {
	if n.removed && n.handles == 0 {
		d.used -= n.allocated()
	}
}

// Create implements disk.FS.
func (d *Disk) Create(name string) (f disk.File, err error) {
	err = d.do(OpCreate, name, func() error {
		n := &node{}
		if err := d.link(name, n); err != nil {
			return err
		}
		d.meter.find(n)
		f = d.newFile(name, n, true)
		return nil
	})
	return f, err
}

// Open implements disk.FS.
func (d *Disk) Open(name string) (f disk.File, err error) {
	err = d.do(OpOpen, name, func() error {
		n, err := d.findFile(name)
		if d.meter.find(n); err == nil {
			f = d.newFile(name, n, false)
		}
		return err
	})
	return f, err
}

// Rename implements disk.FS. The hook sees newName.
func (d *Disk) Rename(oldName, newName string) error {
	return d.do(OpRename, newName, func() error {
		if path.Dir(oldName) != path.Dir(newName) || newName == "." || !fs.ValidPath(newName) {
			return fs.ErrInvalid
		}
		dir, from, err := d.parent(oldName)
		if err != nil {
			return err
		}
		to := path.Base(newName)
		n, replaced := dir.entries[from], dir.entries[to]
		switch {
		case n == nil:
			return syscall.ENOENT
		case replaced == nil:
		case replaced.isDir():
			return syscall.EEXIST
		case n.isDir():
			return syscall.ENOTDIR
		case n == replaced:
			return nil
		default:
			d.dropName(replaced)
		}
		delete(dir.entries, from)
		dir.entries[to] = n
		dir.pending = append(dir.pending, change{node: n, from: from, to: to})
		return nil
	})
}

// Remove implements disk.FS.
func (d *Disk) Remove(name string) error {
	return d.do(OpRemove, name, func() error {
		dir, base, err := d.parent(name)
		switch {
		case err != nil:
			return err
		case dir.entries[base] == nil:
			return syscall.ENOENT
		case len(dir.entries[base].entries) > 0:
			return syscall.ENOTEMPTY
		}
		d.unlink(dir, base)
		return nil
	})
}

// RemoveAll implements disk.FS.
func (d *Disk) RemoveAll(name string) error {
	return d.do(OpRemoveAll, name, func() error {
		dir, base, err := d.parent(name)
		if err == nil && dir.entries[base] != nil {
			d.unlink(dir, base)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
}

// Mkdir implements disk.FS.
func (d *Disk) Mkdir(name string) error {
	return d.do(OpMkdir, name, func() error {
		if _, err := d.findDir(name); err == nil {
			return nil
		}
		return d.link(name, newDir())
	})
}

// List implements disk.FS.
func (d *Disk) List(dir string) (names []string, err error) {
	err = d.do(OpList, dir, func() error {
		n, err := d.findDir(dir)
		if d.meter.find(n); err == nil {
			names = n.names()
		}
		return err
	})
	return names, err
}

// SyncDir implements disk.FS.
func (d *Disk) SyncDir(dir string) error {
	return d.do(OpSyncDir, dir, func() error {
		n, err := d.findDir(dir)
		if err == nil {
			n.sync()
		}
		return err
	})
}

// SyncAll implements disk.FS.
func (d *Disk) SyncAll() error {
	return d.do(OpSyncAll, ".", func() error {
		d.root.walk((*node).sync)
		return nil
	})
}

// Space implements disk.FS. Disks with different paths are different devices,
// and all unmounted ones show the same.
func (d *Disk) Space() (space disk.Space, err error) {
	err = d.do(OpSpace, ".", func() error {
		id := fnv.New64a()
		if !d.unmounted {
			_, _ = io.WriteString(id, d.path)
		}
		space = disk.Space{Total: d.size, Free: d.room(), Device: id.Sum64()}
		return nil
	})
	return space, err
}

// Lock implements disk.FS.
func (d *Disk) Lock() (claim io.Closer, err error) {
	err = d.do(OpLock, ".", func() error {
		if d.locked {
			return disk.ErrLocked
		}
		d.locked = true
		claim = &lock{disk: d, epoch: d.epoch}
		return nil
	})
	return claim, err
}
