package fakedisk

import (
	"maps"
	"math/rand/v2"
	"slices"
)

const sector = 512

// node is a file or a directory: what a reader sees, and what is on the medium.
type node struct {
	// Files only grow, so the durable part is a prefix, less the lost spans.
	data    []byte
	synced  int
	lost    []span
	handles int
	removed bool
	// links counts its names beyond the first, and linked says that it has had any.
	links  int
	linked bool
	// holes has the pages that take no space.
	holes map[int64]bool

	// stored with all of pending applied equals entries.
	entries map[string]*node
	stored  map[string]*node
	pending []change
	// storedAs is the name last given to this node in its parent's stored.
	storedAs string
}

type span struct{ start, end int }

// change is an unsynced directory operation. A creation has no from, and a
// removal no to.
type change struct {
	node     *node
	from, to string
}

func newDir() *node { return &node{entries: map[string]*node{}, stored: map[string]*node{}} }

func (n *node) isDir() bool { return n.entries != nil }

func (n *node) names() []string {
	if len(n.entries) == 0 {
		return nil
	}
	return slices.Sorted(maps.Keys(n.entries))
}

// walk visits a tree in the order of its names, each directory before its
// entries are listed.
func (n *node) walk(visit func(*node)) {
	visit(n)
	for _, name := range n.names() {
		n.entries[name].walk(visit)
	}
}

func (n *node) sync() {
	n.synced = len(n.data)
	for _, c := range n.pending {
		n.store(c)
	}
	n.pending = nil
}

// store applies a change to the medium, where earlier ones may be missing. A
// node never has two names there, and a creation never replaces anything.
func (n *node) store(c change) {
	if c.from == "" && n.stored[c.to] != nil {
		return
	}
	if c.node.linked { // Its storedAs may be another directory's.
		maps.DeleteFunc(n.stored, func(_ string, other *node) bool { return other == c.node })
	} else if n.stored[c.node.storedAs] == c.node {
		delete(n.stored, c.node.storedAs)
	}
	if c.to != "" {
		n.stored[c.to], c.node.storedAs = c.node, c.to
	}
}

// loseUnsynced does as Linux does after a failed writeback: it marks the pages
// clean, so that no later sync writes them.
func (n *node) loseUnsynced() {
	if n.synced < len(n.data) {
		n.lost = append(n.lost, span{n.synced, len(n.data)})
	}
}

// crash leaves of n what the medium might hold after a power cut.
func (n *node) crash(rng *rand.Rand) {
	n.removed = false
	if n.isDir() {
		n.crashDir(rng)
	} else {
		n.crashFile(rng)
	}
}

func (n *node) crashDir(rng *rand.Rand) {
	if len(n.pending) == 0 {
		return
	}
	// Varied odds keep "all" and "none" likely however long the list is.
	odds := rng.IntN(5)
	for _, c := range n.pending {
		if rng.IntN(4) < odds {
			n.store(c)
		}
	}
	n.entries, n.pending = maps.Clone(n.stored), nil
}

func (n *node) crashFile(rng *rand.Rand) {
	if len(n.lost) > 0 || n.synced < len(n.data) {
		n.data = slices.Clone(n.data) // A clone of the disk may share it.
	}
	for _, s := range n.lost {
		clear(n.data[s.start:s.end])
	}
	if unsynced := len(n.data) - n.synced; unsynced > 0 {
		switch rng.IntN(5) {
		case 0: // lost
			n.data = n.data[:n.synced]
		case 1: // kept
		case 2: // torn
			n.data = n.data[:n.synced+rng.IntN(unsynced)]
		case 3: // torn, though the new length arrived
			clear(n.data[n.synced+rng.IntN(unsynced):])
		case 4: // some sectors arrived, out of order
			for start := n.synced; start < len(n.data); {
				end := min((start/sector+1)*sector, len(n.data))
				if rng.IntN(2) == 0 {
					clear(n.data[start:end])
				}
				start = end
			}
		}
	}
	n.synced, n.lost = len(n.data), nil
}
