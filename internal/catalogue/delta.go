package catalogue

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

const deltaChunkSize = 256 << 10

// Delta gathers changes, of which the last for each key wins. A checkpoint has
// millions, so they are kept in their stored form, with no pointer to each.
type Delta struct {
	chunks [][]byte
	places []deltaPlace
}

type deltaPlace struct{ chunk, offset uint32 }

// Add copies a change.
func (d *Delta) Add(c Change) {
	size := len(c.Key) + len(c.Value) + 2*binary.MaxVarintLen32
	last := len(d.chunks) - 1
	if last < 0 || cap(d.chunks[last])-len(d.chunks[last]) < size {
		d.chunks, last = append(d.chunks, make([]byte, 0, max(size, deltaChunkSize))), last+1
	}
	d.places = append(d.places, deltaPlace{uint32(last), uint32(len(d.chunks[last]))})
	d.chunks[last] = c.AppendTo(d.chunks[last])
}

// Empty reports whether no change was added.
func (d *Delta) Empty() bool { return len(d.places) == 0 }

func cutField(b []byte) (field, rest []byte) {
	size, n := binary.Uvarint(b)
	return b[n:][:size], b[n:][size:]
}

func (d *Delta) key(p deltaPlace) []byte {
	key, _ := cutField(d.chunks[p.chunk][p.offset:])
	return key
}

func (d *Delta) change(p deltaPlace) Change {
	key, rest := cutField(d.chunks[p.chunk][p.offset:])
	value, _ := cutField(rest)
	return Change{key, value}
}

// sort leaves the last change to each key, in key order, and returns their size.
func (d *Delta) sort() (size int64) {
	slices.SortFunc(d.places, func(a, b deltaPlace) int {
		if order := bytes.Compare(d.key(a), d.key(b)); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(b.chunk, a.chunk), cmp.Compare(b.offset, a.offset))
	})
	d.places = slices.CompactFunc(d.places, func(a, b deltaPlace) bool { return bytes.Equal(d.key(a), d.key(b)) })
	for _, p := range d.places {
		c := d.change(p)
		size += int64(len(c.Key) + len(c.Value))
	}
	return size
}

// has searches a sorted delta.
func (d *Delta) has(key string) bool {
	_, found := slices.BinarySearchFunc(d.places, []byte(key), func(p deltaPlace, key []byte) int { return bytes.Compare(d.key(p), key) })
	return found
}

// source reads a sorted delta.
func (d *Delta) source() source {
	rest := d.places
	return func() (c Change, _ error) {
		if len(rest) > 0 {
			c, rest = d.change(rest[0]), rest[1:]
		}
		return c, nil
	}
}
