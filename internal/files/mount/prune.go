package mount

import (
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// prune asks the kernel to forget old names, which it would keep until the machine is short of memory.
func (d *door) prune() {
	for {
		select {
		case <-d.ctx.Done():
			return
		case <-d.nodes.crowded:
		}
		for ids := range slices.Chunk(d.nodes.idle(), 512) {
			if d.kernel.PruneNotify(ids) == fuse.ENOSYS {
				d.invalidateFiles(ids)
			}
		}
	}
}

// invalidateFiles serves kernels before 6.18. It spares folders, which a program that works in one would lose.
func (d *door) invalidateFiles(ids []uint64) {
	for _, id := range ids {
		if parent, name, ok := d.nodes.closedFile(id); ok {
			d.kernel.EntryNotify(parent, name)
		}
	}
}

// idle returns the old nodes, children before the folders that they keep alive.
func (t *nodes) idle() (ids []uint64) {
	t.mu.Lock()
	for id := range t.byID {
		if id != t.root.id && id+t.pruneEvery <= t.lastID {
			ids = append(ids, id)
		}
	}
	t.mu.Unlock()
	slices.Sort(ids)
	slices.Reverse(ids)
	return ids
}

func (t *nodes) closedFile(id uint64) (parent uint64, name string, ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.byID[id]
	if n == nil || n.parent == nil || len(n.handles) > 0 || n.attr.Mode&syscall.S_IFMT == syscall.S_IFDIR {
		return 0, "", false
	}
	return n.parent.id, n.name, true
}
