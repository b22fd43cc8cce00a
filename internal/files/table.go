package files

import (
	"maps"
	"slices"
	"sync"

	"torpor/internal/objects"
)

// table finds the open files that have a name and are not Private. A path's nodes change only under its lock.
type table struct {
	mu sync.Mutex
	// folders has the nodes by folder and name. A slice is replaced, never changed.
	folders map[string]map[string]nodes
}

// nodes are the open files of one name. There are several if another door replaced the file between two opens.
type nodes []*node

// fresh returns the file that has yet to be committed for the first time.
func (ns nodes) fresh() *node {
	return ns.find(func(st state) bool { return st.fresh })
}

// basedOn returns the file whose committed state is e.
func (ns nodes) basedOn(e objects.FileEntry) *node {
	return ns.find(func(st state) bool { return st.basedOn(e) })
}

// find passes over a file that has failed, which only its own handles see.
func (ns nodes) find(match func(state) bool) *node {
	for _, n := range ns {
		if st := n.state(); st.err == nil && match(st) {
			return n
		}
	}
	return nil
}

func (t *table) at(path string) nodes {
	folder, name := split(path)
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.folders[folder][name]
}

func (t *table) in(folder string) map[string]nodes {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.folders[folder])
}

// under returns the nodes in a folder, at any depth.
func (t *table) under(top string) (found nodes) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for folder, names := range t.folders {
		if within(folder, top) {
			for _, ns := range names {
				found = append(found, ns...)
			}
		}
	}
	return found
}

// move gives n another path. A node without one is not in the table.
func (t *table) move(n *node, to string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var from string
	n.update(func(st *state) { from, st.path = st.path, to })
	if folder, name := split(from); from != "" {
		names := t.folders[folder]
		if names[name] = slices.DeleteFunc(slices.Clone(names[name]), func(other *node) bool { return other == n }); len(names[name]) == 0 {
			delete(names, name)
		}
		if len(names) == 0 {
			delete(t.folders, folder)
		}
	}
	if folder, name := split(to); to != "" {
		if t.folders == nil {
			t.folders = map[string]map[string]nodes{}
		}
		if t.folders[folder] == nil {
			t.folders[folder] = map[string]nodes{}
		}
		t.folders[folder][name] = append(slices.Clip(t.folders[folder][name]), n)
	}
}
