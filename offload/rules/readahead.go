package rules

import (
	"slices"
	"time"

	"torpor/pool"
)

const (
	// Neighbours is how many objects after a missed one, in its bucket, are read ahead.
	Neighbours = 8
	// AheadTime is how long after a miss its disk may be read ahead, and so kept up.
	AheadTime = 15 * time.Second
	// MaxSmallest and MaxSmallSize bound the search for a disk's smallest objects.
	MaxSmallest  = 16 << 10
	MaxSmallSize = 4 << 20
	// aheadBytes is the most that ReadNear reads for one miss, and ReadSmallest for one wake.
	aheadBytes = 64 << 20
)

// Fetch offers the cache a piece of an object of span bytes, if the piece lies on the disk
// that missed. It returns the bytes that it read, and whether the cache has all of the piece.
type Fetch func(p pool.Piece, span int64) (read int64, ok bool)

// ReadNear fetches what a request does not read of objects[0], and then the
// neighbours: whole where they fit in the budget, and otherwise their heads.
func ReadNear(objects [][]pool.Piece, request pool.Piece, fetch Fetch) {
	budget := int64(aheadBytes)
	for i, pieces := range objects {
		var size int64
		for _, p := range pieces {
			size += p.Length
		}
		if i == 0 {
			pieces = around(pieces, request)
		} else if size > budget && len(pieces) > 0 {
			pieces = []pool.Piece{{Blob: pieces[0].Blob, Offset: pieces[0].Offset, Length: 1}}
		}
		for _, p := range pieces {
			p.Length = min(p.Length, max(budget, 1))
			n, ok := fetch(p, size)
			if budget -= n; !ok || budget <= 0 {
				break
			}
		}
	}
}

// around returns the pieces of an object that follow what a request reads, and then those before it.
func around(pieces []pool.Piece, read pool.Piece) (after []pool.Piece) {
	i := slices.IndexFunc(pieces, func(p pool.Piece) bool { return p.Blob == read.Blob && read.Offset < p.Offset+p.Length })
	if i < 0 {
		return nil
	}
	start := pieces[i]
	start.Length = max(0, read.Offset-start.Offset)
	skip := start.Length + read.Length
	for _, p := range pieces[i:] {
		n := min(skip, p.Length)
		p.Offset, p.Length, skip = p.Offset+n, p.Length-n, skip-n
		after = append(after, p)
	}
	return slices.DeleteFunc(slices.Concat(after, pieces[:i], []pool.Piece{start}), func(p pool.Piece) bool { return p.Length == 0 })
}

// ReadSmallest fetches a disk's smallest objects, in order, while the cache takes them.
func ReadSmallest(objects []pool.Piece, fetch Fetch) {
	budget := int64(aheadBytes)
	for _, p := range objects {
		n, ok := fetch(p, p.Length)
		if budget -= n; !ok || budget <= 0 {
			return
		}
	}
}
