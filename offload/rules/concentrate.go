package rules

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"torpor/pool"
)

const (
	// ConcentrationInterval keeps the moving from being what keeps the disks up.
	ConcentrationInterval = time.Hour
	// maxConcentration bounds what one wake moves, to some seconds of spinning.
	maxConcentration = 1 << 30
	// maxMissed bounds Misses, and popularMisses is how many requests make a blob popular.
	maxMissed     = 4096
	popularMisses = 3
)

// Misses counts the requests that went to a cold disk, by blob.
type Misses map[pool.BlobID]int

// Note counts a miss. It halves every count when there are too many, so that the rare ones go.
func (m Misses) Note(id pool.BlobID) {
	for len(m) >= maxMissed {
		for other, n := range m {
			if m[other] = n / 2; n < 2 {
				delete(m, other)
			}
		}
	}
	m[id]++
}

// Popular returns the whole blobs that one wake is to concentrate, the most often missed first.
// stat gives a blob's size, and whether a read of it would need a cold disk.
func (m Misses) Popular(stat func(pool.BlobID) (size int64, cold bool)) (pieces []pool.Piece) {
	ids := slices.DeleteFunc(slices.Collect(maps.Keys(m)), func(id pool.BlobID) bool { return m[id] < popularMisses })
	slices.SortFunc(ids, func(a, b pool.BlobID) int { return cmp.Or(cmp.Compare(m[b], m[a]), slices.Compare(a[:], b[:])) })
	limit := int64(maxConcentration)
	for _, id := range ids {
		if size, cold := stat(id); cold && size <= limit {
			pieces, limit = append(pieces, pool.Piece{Blob: id, Length: size, Size: size}), limit-size
		}
	}
	return pieces
}
