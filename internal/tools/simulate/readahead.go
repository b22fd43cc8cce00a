package simulate

import (
	"math"
	"slices"
	"strings"
	"time"

	"torpor/internal/cache"
	"torpor/spindown"
)

// These mirror offload's.
const (
	aheadTime    = 15 * time.Second
	maxSmallSize = 4 << 20
)

// fetch is a read-ahead that is being planned.
type fetch struct {
	accesses int
	bytes    int64
	// deadline is when the server would stop, counted from the fetch's start.
	deadline time.Duration
}

// offer adds what the cache takes of a blob's blocks from first up to end, and reports whether it took all.
func (s *server) offer(f *fetch, b *blob, first, end int64, from cache.Source) bool {
	before := f.bytes
	for i := first; i < end && i*s.blockSize < b.size; i++ {
		block := cache.Block{Key: cache.Key{Blob: b.id, Block: uint32(i)}, Size: min(s.blockSize, b.size-i*s.blockSize), Span: b.size}
		if s.cache.Has(block.Key) {
			continue
		}
		if f.bytes >= (64<<20) || transferTime(f.accesses, f.bytes) >= f.deadline {
			return false
		}
		if _, ok := s.cache.Admit(s.gear.now, block, from); !ok {
			return false
		}
		if f.bytes == before {
			f.accesses++
		}
		f.bytes += block.Size
	}
	return true
}

func (s *server) pay(disk int, f fetch) {
	if f.bytes > 0 {
		s.gear.submit(disk, spindown.Reason{Cause: spindown.CauseRead, Priority: spindown.Background}, "read-ahead", f.accesses, f.bytes, nil)
	}
}

// readAhead reads the rest of a blob, and then those that follow it on its disk: whole if they fit, else their heads.
func (s *server) readAhead(b *blob, next int64) (took time.Duration) {
	f := fetch{deadline: aheadTime}
	if s.offer(&f, b, next, math.MaxInt64, cache.Ahead) {
		s.offer(&f, b, 0, next, cache.Ahead)
	}
	blobs := s.sorted(b.disk).byKey
	i, _ := slices.BinarySearchFunc(blobs, b.key, func(b *blob, key string) int { return strings.Compare(b.key, key) })
	for _, neighbour := range blobs[min(i+1, len(blobs)):min(i+1+8, len(blobs))] {
		switch {
		case neighbour.dead:
		case neighbour.size > (64<<20)-f.bytes:
			s.offer(&f, neighbour, 0, 1, cache.Ahead)
		default:
			s.offer(&f, neighbour, 0, math.MaxInt64, cache.Ahead)
		}
	}
	s.pay(b.disk, f)
	return transferTime(f.accesses, f.bytes)
}

// readSmall reads a disk's objects from the smallest up, while the cache takes them.
func (s *server) readSmall(disk int, deadline time.Duration) {
	f := fetch{deadline: deadline}
	for _, b := range s.sorted(disk).bySize {
		if b.size > maxSmallSize || !b.dead && !s.offer(&f, b, 0, math.MaxInt64, cache.Small) {
			break
		}
	}
	s.pay(disk, f)
}
