package cache

import (
	"hash/maphash"
	"iter"
)

// ref numbers an entry of a table.
type ref int32

// none is the ref of a blank entry, a ghost without a location, which must not be changed.
const none ref = 0

const entriesPerSlab = 256

// table holds entries by key, in half the memory of a map of pointers, and with none for the garbage collector to follow.
type table struct {
	slabs []*[entriesPerSlab]entry
	// last is the highest ref given out, and free starts a list, through newer, of those given back.
	last, free ref
	// runs counts the entries of several blocks.
	length, runs int
	// slots is probed linearly. Its length is a power of two.
	slots []ref
	seed  maphash.Seed
}

func newTable() table {
	return table{slabs: []*[entriesPerSlab]entry{{}}, slots: make([]ref, 64), seed: maphash.MakeSeed()}
}

// at returns an entry, which never moves.
func (t *table) at(r ref) *entry { return &t.slabs[r/entriesPerSlab][r%entriesPerSlab] }

func (t *table) wrap(slot int) int { return slot & (len(t.slots) - 1) }
func (t *table) home(k Key) int    { return t.wrap(int(maphash.Comparable(t.seed, k))) }

// homeOf is where the search for an entry starts. A run is filed under its window, so that any of its blocks finds it.
func (t *table) homeOf(e *entry) int {
	if e.more > 0 {
		return t.home(e.key.window())
	}
	return t.home(e.key)
}

// find returns the entry that stands for a block.
func (t *table) find(k Key) ref {
	r := t.search(t.home(k), k)
	if r == none && t.runs > 0 {
		r = t.search(t.home(k.window()), k)
	}
	return r
}

func (t *table) search(i int, k Key) ref {
	for t.slots[i] != none && !t.at(t.slots[i]).covers(k) {
		i = t.wrap(i + 1)
	}
	return t.slots[i]
}

// slot is the first that holds r, from the entry's home on.
func (t *table) slot(e *entry, r ref) int {
	i := t.homeOf(e)
	for t.slots[i] != r {
		i = t.wrap(i + 1)
	}
	return i
}

// add takes an entry whose blocks are new.
func (t *table) add(e entry) ref {
	if t.length++; t.length > len(t.slots)/3*2 {
		t.slots = make([]ref, 2*len(t.slots))
		for r, known := range t.all() {
			t.slots[t.slot(known, none)] = r
		}
	}
	r := t.free
	if r != none {
		t.free = t.at(r).newer
	} else {
		if t.last++; t.last%entriesPerSlab == 0 {
			t.slabs = append(t.slabs, new([entriesPerSlab]entry))
		}
		r = t.last
	}
	*t.at(r) = e
	t.index(r)
	return r
}

func (t *table) delete(r ref) {
	t.unindex(r)
	*t.at(r) = entry{place: vacant, newer: t.free}
	t.free, t.length = r, t.length-1
}

func (t *table) index(r ref) {
	t.slots[t.slot(t.at(r), none)] = r
	t.runs += min(int(t.at(r).more), 1)
}

func (t *table) unindex(r ref) {
	gap := t.slot(t.at(r), r)
	// Whatever was placed past the gap because it was taken moves back, or no search would reach it.
	for i := t.wrap(gap + 1); t.slots[i] != none; i = t.wrap(i + 1) {
		if t.wrap(i-t.homeOf(t.at(t.slots[i]))) >= t.wrap(i-gap) {
			t.slots[gap], gap = t.slots[i], i
		}
	}
	t.slots[gap] = none
	t.runs -= min(int(t.at(r).more), 1)
}

// all yields the entries, which may be deleted meanwhile.
func (t *table) all() iter.Seq2[ref, *entry] {
	return func(yield func(ref, *entry) bool) {
		for r := none + 1; r <= t.last; r++ {
			if e := t.at(r); e.place != vacant && !yield(r, e) {
				return
			}
		}
	}
}
