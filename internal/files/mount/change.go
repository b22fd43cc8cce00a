package mount

import (
	"strings"
	"syscall"
	"time"
)

// lockPatience bounds a wait for a folder's lock in the kernel, whose holder may be waiting for the change's caller.
const lockPatience = 100 * time.Millisecond

// Changed has the kernel ask again for a key's attributes. It drops no pages, which could wait for a spin-up.
func (m *Mount) Changed(share, key string) {
	d := m.door
	id, isInTheWay := d.nodes.find(share + "/" + strings.TrimSuffix(key, "/"))
	if id == 0 {
		return
	}
	d.listed.changed()
	d.kernel.InodeNotify(id, -1, 0)
	if !isInTheWay {
		return
	}
	// The kernel refuses a path through a file without asking for anything.
	if parent, name, ok := d.nodes.closedFile(id); ok {
		done := make(chan struct{})
		go func() {
			defer close(done)
			d.kernel.EntryNotify(parent, name)
		}()
		select {
		case <-done:
		case <-time.After(lockPatience):
		}
	}
}

// find returns a path's node, or that of a file which stands where the path has a folder, or 0.
func (t *nodes) find(path string) (id uint64, isInTheWay bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.root
	for name := range strings.SplitSeq(path, "/") {
		if n != t.root && n.attr.Mode&syscall.S_IFMT != syscall.S_IFDIR {
			return n.id, true
		}
		if n = n.children[name]; n == nil {
			return 0, false
		}
	}
	return n.id, false
}
