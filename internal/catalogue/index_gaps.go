package catalogue

import (
	"bytes"
	"slices"
	"sort"
	"sync"
)

const (
	maxGaps = 4096
	// maxRecent bounds the bytes of keys that are kept for the sake of slow readers.
	maxRecent = 4 << 20
)

// gap is the keys from from up to, but without, to. None of them has a value
// at version since, or at any later one that has been applied.
type gap struct {
	from, to []byte
	since    uint64
}

// gaps remembers long runs of deleted keys, so that a scan can leap over them.
// Badger keeps a deletion until a compaction happens to carry it to the last
// level, and in a quiet pool that is never. Any gap may be forgotten.
type gaps struct {
	mu sync.Mutex
	// known is in order, and no two overlap.
	known []*gap
	// recent has every key set after version floor. A reader learns of a gap
	// at its own version, and these are what may have fallen into it since.
	recent     []setKey
	recentSize int
	floor      uint64
}

type setKey struct {
	key     []byte
	version uint64
}

// successor returns the least key above key.
func successor(key []byte) []byte { return slices.Concat(key, []byte{0}) }

// search returns the place of the first gap that ends above key, and whether key is in it.
func (g *gaps) search(key []byte) (i int, inside bool) {
	i = sort.Search(len(g.known), func(i int) bool { return bytes.Compare(g.known[i].to, key) > 0 })
	return i, i < len(g.known) && bytes.Compare(g.known[i].from, key) <= 0
}

// end returns where the gap that holds key at version ends, or nil.
func (g *gaps) end(key []byte, version uint64) []byte {
	g.mu.Lock()
	defer g.mu.Unlock()
	if i, inside := g.search(key); inside && g.known[i].since <= version {
		return g.known[i].to
	}
	return nil
}

// before returns where the last gap that ends by key starts, or nil.
func (g *gaps) before(key []byte) []byte {
	g.mu.Lock()
	defer g.mu.Unlock()
	if i, _ := g.search(key); i > 0 {
		return g.known[i-1].from
	}
	return nil
}

// learn takes a range that a reader found empty at version found.since.
func (g *gaps) learn(found gap) {
	g.mu.Lock()
	defer g.mu.Unlock()
	version := found.since
	if version < g.floor {
		return
	}
	first, _ := g.search(found.from)
	last := first
	for ; last < len(g.known) && bytes.Compare(g.known[last].from, found.to) <= 0; last++ {
		old := g.known[last]
		if bytes.Compare(old.from, found.from) < 0 {
			found.from = old.from
		}
		if bytes.Compare(old.to, found.to) > 0 {
			found.to = old.to
		}
		found.since = max(found.since, old.since)
	}
	g.replace(first, last, &found)
	for _, set := range slices.Backward(g.recent) {
		if set.version <= version {
			break
		}
		g.cut(set.key)
	}
}

// fill must hear of a version's changes before any reader can.
func (g *gaps) fill(version uint64, changes []Change) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, c := range changes {
		if len(c.Value) > 0 {
			g.cut(c.Key)
			g.recent, g.recentSize = append(g.recent, setKey{bytes.Clone(c.Key), version}), g.recentSize+len(c.Key)
		}
	}
	if g.recentSize > maxRecent {
		g.recent, g.recentSize, g.floor = nil, 0, version
	}
}

// settle says that no reader is, or will be, older than version.
func (g *gaps) settle(version uint64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	n := 0
	for ; n < len(g.recent) && g.recent[n].version <= version; n++ {
		g.recentSize -= len(g.recent[n].key)
	}
	g.recent, g.floor = slices.Delete(g.recent, 0, n), max(g.floor, version)
}

func (g *gaps) cut(key []byte) {
	i, inside := g.search(key)
	if !inside {
		return
	}
	old, next := g.known[i], successor(key)
	parts := []*gap{{old.from, next[:len(key)], old.since}, {next, old.to, old.since}}
	g.replace(i, i+1, slices.DeleteFunc(parts, func(part *gap) bool { return bytes.Equal(part.from, part.to) })...)
}

func (g *gaps) replace(first, last int, with ...*gap) {
	if g.known = slices.Replace(g.known, first, last, with...); len(g.known) > maxGaps {
		g.known = with
	}
}
