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
	length     int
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

// slot is where a key is, or would go.
func (t *table) slot(k Key) int {
	i := t.home(k)
	for t.slots[i] != none && t.at(t.slots[i]).key != k {
		i = t.wrap(i + 1)
	}
	return i
}

func (t *table) find(k Key) ref { return t.slots[t.slot(k)] }

// add takes an entry whose key is new.
func (t *table) add(e entry) ref {
	if t.length++; t.length > len(t.slots)/3*2 {
		t.slots = make([]ref, 2*len(t.slots))
		for r, known := range t.all() {
			i := t.home(known.key)
			for t.slots[i] != none {
				i = t.wrap(i + 1)
			}
			t.slots[i] = r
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
	t.slots[t.slot(e.key)] = r
	return r
}

func (t *table) delete(r ref) {
	gap := t.slot(t.at(r).key)
	// Whatever was placed past the gap because it was taken moves back, or no search would reach it.
	for i := t.wrap(gap + 1); t.slots[i] != none; i = t.wrap(i + 1) {
		if t.wrap(i-t.home(t.at(t.slots[i]).key)) >= t.wrap(i-gap) {
			t.slots[gap], gap = t.slots[i], i
		}
	}
	t.slots[gap] = none
	*t.at(r) = entry{place: vacant, newer: t.free}
	t.free, t.length = r, t.length-1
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
