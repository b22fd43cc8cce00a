package simulate

import (
	"cmp"
	"slices"

	"torpor/internal/cache"
	"torpor/offload/rules"
	"torpor/pool"
	"torpor/spindown"
)

// readAhead follows a request that missed on a disk, and pays for what the rules fetch.
func (s *server) readAhead(disk, object int, request pool.Piece, woke bool) {
	var accesses int
	var bytes int64
	fetch := func(from cache.Source) rules.Fetch {
		return func(p pool.Piece, span int64) (read int64, ok bool) {
			for block, length := range s.blocks(p, span) {
				if s.hot(block) {
					continue
				}
				if s.blobs[p.Blob].disk != disk || transferTime(accesses, bytes) >= rules.AheadTime {
					return read, false
				}
				if _, ok := s.cache.Admit(s.gear.now, block, from); !ok {
					return read, false
				}
				if read == 0 {
					accesses++
				}
				read, bytes = read+length, bytes+length
			}
			return read, true
		}
	}
	if s.on(ReadAhead) {
		rules.ReadNear(s.following(object), request, fetch(cache.Ahead))
	}
	if woke && s.on(SmallObjects) {
		rules.ReadSmallest(s.smallest(disk), fetch(cache.Small))
	}
	if bytes > 0 {
		s.gear.submit(disk, spindown.Reason{Cause: spindown.CauseRead, Priority: spindown.Background}, "read-ahead", accesses, bytes, nil)
	}
}

// following returns an object, and the next that exist in its bucket.
func (s *server) following(object int) (objects [][]pool.Piece) {
	bucket := s.current[object].Owner.Bucket
	i, _ := slices.BinarySearchFunc(s.byKey, object, s.trace.compareKeys)
	for ; i < len(s.byKey) && len(objects) <= rules.Neighbours; i++ {
		if b := s.current[s.byKey[i]]; b != nil && b.Owner.Bucket != bucket {
			break
		} else if b != nil {
			objects = append(objects, []pool.Piece{b.Piece})
		}
	}
	return objects
}

// smallest returns a disk's small objects that are not cached, the smallest first.
func (s *server) smallest(disk int) (objects []pool.Piece) {
	c := &s.columns[disk]
	if c.unsorted {
		c.unsorted, c.blobs = false, slices.DeleteFunc(c.blobs, func(b *blob) bool { return b.disk != disk || b.Length > rules.MaxSmallSize })
		slices.SortStableFunc(c.blobs, func(a, b *blob) int { return cmp.Compare(a.Length, b.Length) })
	}
	for i := 0; i < len(c.blobs) && len(objects) < rules.MaxSmallest; i++ {
		if _, cold := s.stat(c.blobs[i].Blob); cold {
			objects = append(objects, c.blobs[i].Piece)
		}
	}
	return objects
}
