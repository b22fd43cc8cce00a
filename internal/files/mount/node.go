package mount

import (
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// A node is a name that the kernel knows. The fields but id are guarded by nodes.mu.
type node struct {
	id uint64
	// parent is nil for the root, and for a node that has lost its name.
	parent   *node
	name     string
	children map[string]*node
	// lookups counts the kernel's references.
	lookups uint64
	// attr and etag are what the kernel was last told.
	attr    fuse.Attr
	etag    string
	handles []*handle
	// users counts the requests whose path leads through the node. A rename sets moving, and waits for them.
	users  int
	moving bool
}

// nodes is the part of the tree that the kernel knows.
type nodes struct {
	mu      sync.Mutex
	changed sync.Cond
	root    *node
	byID    map[uint64]*node
	lastID  uint64
	// pruneEvery is how many nodes are made between two prunings, and how many of the newest a pruning spares.
	pruneEvery uint64
	// crowded asks for a pruning.
	crowded chan struct{}
}

func newNodes() *nodes {
	root := &node{id: fuse.FUSE_ROOT_ID, lookups: 1}
	t := &nodes{root: root, byID: map[uint64]*node{root.id: root}, lastID: root.id, pruneEvery: 16 << 10, crowded: make(chan struct{}, 1)}
	t.changed.L = &t.mu
	return t
}

// A place is a node's path, which no rename changes until it is released.
type place struct {
	*node
	path  string
	nodes *nodes
	held  []*node
}

func (p place) join(name string) string {
	if p.path == "" {
		return name
	}
	return p.path + "/" + name
}

func (p place) release() {
	p.nodes.mu.Lock()
	defer p.nodes.mu.Unlock()
	for _, n := range p.held {
		if n.users--; n.users == 0 && n.moving {
			p.nodes.changed.Broadcast()
		}
	}
}

// hold fails for a node without a name. ESTALE has the kernel look the path up again.
func (t *nodes) hold(id uint64) (place, error) {
	var p [1]place
	err := t.holdAll(p[:], id)
	return p[0], err
}

// holdAll takes all places or none, so that two renames can't wait for each other.
func (t *nodes) holdAll(places []place, ids ...uint64) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := 0; i < len(ids); {
		line := make([]*node, 0, 8)
		for n := t.byID[ids[i]]; n != t.root; n = n.parent {
			if n == nil {
				return syscall.ESTALE
			}
			line = append(line, n)
		}
		if slices.ContainsFunc(line, func(n *node) bool { return n.moving }) {
			t.changed.Wait()
			i = 0
			continue
		}
		places[i] = place{node: t.byID[ids[i]], nodes: t, held: line}
		i++
	}
	for i := range places {
		names := make([]string, 0, 8)
		for _, n := range slices.Backward(places[i].held) {
			n.users++
			names = append(names, n.name)
		}
		places[i].path = strings.Join(names, "/")
	}
	return nil
}

// move runs rename while no request uses a path through the old name.
func (t *nodes) move(from *node, oldName string, to *node, newName string, rename func() error) (err error) {
	t.mu.Lock()
	n := from.children[oldName]
	if n == nil {
		t.mu.Unlock()
		return syscall.ESTALE
	}
	for n.moving = true; n.users > 0; {
		t.changed.Wait()
	}
	t.mu.Unlock()

	err = syscall.EIO // In case of a panic.
	defer func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if err == nil {
			n.detach()
			to.children[newName].unlink()
			n.attach(to, newName)
		}
		n.moving = false
		t.changed.Broadcast()
	}()
	return rename()
}

func (n *node) attach(parent *node, name string) {
	if parent.children == nil {
		parent.children = map[string]*node{}
	}
	n.parent, n.name, parent.children[name] = parent, name, n
}

func (n *node) detach() {
	if n == nil || n.parent == nil {
		return
	}
	if delete(n.parent.children, n.name); len(n.parent.children) == 0 {
		n.parent.children = nil // A map never shrinks.
	}
	n.parent = nil
}

// unlink is detach for a removal that the kernel made itself, after which fstat shows no links.
func (n *node) unlink() {
	if n != nil {
		n.attr.Nlink = 0
		n.detach()
	}
}

func (t *nodes) unlink(parent *node, name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	parent.children[name].unlink()
}

// retire leaves an outdated handle's node to those who have it open. A handle that was closed meanwhile only seemed outdated.
func (t *nodes) retire(h *handle) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if slices.Contains(h.node.handles, h) {
		h.node.detach()
	}
}

// enter counts one more reference to a name. An inode can't change its type, so such a name gets a new node.
func (t *nodes) enter(parent *node, name string, attr fuse.Attr, etag string) *node {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := parent.children[name]
	if n == nil || (n.attr.Mode^attr.Mode)&syscall.S_IFMT != 0 {
		n.detach()
		t.lastID++
		n = &node{id: t.lastID}
		n.attach(parent, strings.Clone(name))
		t.byID[n.id] = n
		if n.id%t.pruneEvery == 0 {
			select {
			case t.crowded <- struct{}{}:
			default:
			}
		}
	}
	n.lookups++
	n.attr, n.etag = attr, etag
	return n
}

func (t *nodes) forget(id, lookups uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := t.byID[id]; n != nil && n != t.root {
		if n.lookups -= min(lookups, n.lookups); n.lookups == 0 {
			n.detach()
			delete(t.byID, id)
		}
	}
}

// A view is what is known of a node at one moment.
type view struct {
	node  *node
	attr  fuse.Attr
	etag  string
	named bool
	// open is one of the node's handles, or nil.
	open *handle
}

func (t *nodes) viewOf(n *node) view {
	if n == nil {
		return view{}
	}
	v := view{node: n, attr: n.attr, etag: n.etag, named: n.parent != nil || n == t.root}
	if len(n.handles) > 0 {
		v.open = n.handles[0]
	}
	return v
}

func (t *nodes) view(id uint64) view {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.viewOf(t.byID[id])
}

func (t *nodes) child(parent *node, name string) view {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.viewOf(parent.children[name])
}

// told records the attributes that the kernel is about to get.
func (t *nodes) told(n *node, attr *fuse.Attr, etag string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n.parent == nil && n != t.root {
		attr.Nlink = n.attr.Nlink
	}
	n.attr, n.etag = *attr, etag
}

func (t *nodes) opened(h *handle) (beingRead bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h.node.handles = append(h.node.handles, h)
	return slices.ContainsFunc(h.node.handles, func(other *handle) bool { return other.hasRead.Load() })
}

func (t *nodes) closed(h *handle) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h.node.handles = slices.DeleteFunc(h.node.handles, func(other *handle) bool { return other == h })
}
