package mount

import (
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// pruneEvery is how many nodes are made between two prunings, and how many of the newest a pruning spares.
const pruneEvery = 16 << 10

// prune asks the kernel to forget old names, which it would keep until the machine is short of memory.
func (d *door) prune() {
	for {
		select {
		case <-d.ctx.Done():
			return
		case <-d.nodes.crowded:
		}
		ids := d.nodes.idle()
		if d.kernel.KernelSettings().SupportsNotify(fuse.NOTIFY_PRUNE) {
			for batch := range slices.Chunk(ids, 512) {
				d.kernel.PruneNotify(batch)
			}
			continue
		}
		// Before Linux 6.18 a name can only be invalidated, which would take a folder from a program that works in it.
		for _, id := range ids {
			if parent, name, ok := d.nodes.closedFile(id); ok {
				d.kernel.EntryNotify(parent, name)
			}
		}
	}
}

// idle returns the old nodes, children before the folders that they keep alive.
func (t *nodes) idle() (ids []uint64) {
	t.mu.Lock()
	for id := range t.byID {
		if id != t.root.id && id+pruneEvery <= t.lastID {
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
