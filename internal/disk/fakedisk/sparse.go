package fakedisk

import (
	"io/fs"
	"maps"
	"path"
	"slices"

	"torpor/internal/disk"
)

// The operations of disk.Sparse. Usage is an OpSize.
const (
	OpLink  Op = "link"
	OpPunch Op = "punch"
)

var _ disk.Sparse = (*Disk)(nil)

// Link implements disk.Sparse. The hook sees newName.
func (d *Disk) Link(oldName, newName string) error {
	return d.do(OpLink, newName, func() error {
		n, err := d.findFile(oldName)
		if err == nil && path.Dir(oldName) == path.Dir(newName) {
			err = fs.ErrInvalid
		}
		if err == nil {
			err = d.link(newName, n)
		}
		if err == nil {
			n.links, n.linked = n.links+1, true
		}
		return err
	})
}

// Punch implements disk.Sparse. The hole is durable at once, ahead of all that is unsynced.
func (d *Disk) Punch(name string, hole disk.Span) error {
	return d.do(OpPunch, name, func() error {
		n, err := d.findFile(name)
		if err != nil {
			return err
		}
		size, before := int64(len(n.data)), n.allocated()
		n.data, n.holes = slices.Clone(n.data), maps.Clone(n.holes) // A clone of the disk may share them.
		if n.holes == nil {
			n.holes = map[int64]bool{}
		}
		clear(n.data[min(hole.Start, size):min(hole.End, size)])
		for i := (hole.Start + page - 1) / page; i < hole.End/page && i*page < size; i++ {
			n.holes[i] = true
		}
		d.used -= before - n.allocated()
		return nil
	})
}

// Usage implements disk.Sparse.
func (d *Disk) Usage(name string) (usage disk.Usage, err error) {
	err = d.do(OpSize, name, func() error {
		n, err := d.findFile(name)
		if err == nil {
			usage = disk.Usage{Size: int64(len(n.data)), Allocated: n.allocated(), Shared: n.links > 0}
		}
		return err
	})
	return usage, err
}

// Written is how many bytes have been written to the disk's files, ever.
func (d *Disk) Written() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.written
}

func (n *node) allocated() int64 {
	size := int64(len(n.data))
	left := size
	for i := range n.holes {
		left -= max(0, min(page, size-i*page))
	}
	return left
}

// dropName notes that a file has lost one of its names.
func (d *Disk) dropName(n *node) {
	if n.links > 0 {
		n.links--
		return
	}
	n.removed = true
	d.free(n)
}
