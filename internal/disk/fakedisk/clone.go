package fakedisk

import "slices"

// Clone returns a disk in the same state, down to what is unsynced, so that a
// test can try a fault on it and go on with the original. It has no hook, lock
// or open file.
func (d *Disk) Clone() *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	twins := twins{}
	c := &Disk{path: d.path, size: d.size, foreign: d.foreign, blocks: d.blocks, unmounted: d.unmounted, root: twins.of(d.root), hidden: twins.of(d.hidden)}
	c.root.recount(&c.used)
	return c
}

// Restore puts back an image that Clone took. Open files and locks go dead.
func (d *Disk) Restore(image *Disk) {
	c := image.Clone()
	d.disrupt(func() { d.root, d.hidden, d.unmounted = c.root, c.hidden, c.unmounted })
}

// twins has the copy of each node, since several names and changes may lead to one.
type twins map[*node]*node

func (t twins) of(n *node) *node {
	if t[n] != nil {
		return t[n]
	}
	c := new(*n)
	t[n] = c
	c.data, c.lost, c.handles = slices.Clip(n.data), slices.Clone(n.lost), 0
	c.entries, c.stored, c.pending = t.all(n.entries), t.all(n.stored), slices.Clone(n.pending)
	for i, change := range c.pending {
		c.pending[i].node = t.of(change.node)
	}
	return c
}

func (t twins) all(entries map[string]*node) map[string]*node {
	if entries == nil {
		return nil
	}
	copies := make(map[string]*node, len(entries))
	for name, n := range entries {
		copies[name] = t.of(n)
	}
	return copies
}
