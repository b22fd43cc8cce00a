package rules

import (
	"cmp"
	"iter"
	"maps"
	"math/bits"
	"slices"
	"strings"
	"time"

	"torpor/pool"
)

const (
	// ConcentrationInterval is the least time between two plans, each of which reads a part of the index.
	ConcentrationInterval = time.Hour
	// maxMissed bounds Misses.
	maxMissed = 4096
	// A disk is taken to spin for spell after a miss. Misses of one blob within it count once.
	spell = 5 * time.Minute
	// A plan must answer leastAvoidable wakes of the last evidenceAge, and wakePrice of them for each disk that it wakes.
	leastAvoidable = 40
	evidenceAge    = 24 * time.Hour
	wakePrice      = 3
	// folderBlobs is how many missed blobs make a folder a kind of its own, apart from its parent.
	folderBlobs = 4
	// A plan looks at so many objects in one folder and in all, and moves so many.
	maxFolderWalk, maxWalk, maxMoved = 1 << 16, 1 << 18, 1 << 15
	// One miss pays for moving missBytes, and an object's seek costs as much as seekBytes.
	missBytes, seekBytes = 256 << 20, 512 << 10
)

// Miss is a request that went to a cold disk.
type Miss struct {
	// Piece is the whole blob, with its owner.
	pool.Piece
	Disk string
	Woke bool
	At   time.Time
	// avoidable says that it woke its disk while another was being read: one disk could have served both.
	avoidable bool
}

// Misses is the latest misses, from which concentration learns what is read. The zero value is empty.
type Misses struct {
	list []Miss
	// moved is when a plan was last carried out, which used up the wakes before it.
	moved time.Time
}

// Note records a miss.
func (m *Misses) Note(miss Miss) {
	for _, earlier := range slices.Backward(m.list) {
		if miss.At.Sub(earlier.At) > spell {
			break
		}
		if earlier.Blob == miss.Blob {
			return
		}
		miss.avoidable = miss.avoidable || miss.Woke && earlier.Disk != miss.Disk
	}
	m.list = append(m.list[max(0, len(m.list)+1-maxMissed):], miss)
}

// Moved records that a plan was carried out.
func (m *Misses) Moved(now time.Time) { m.moved = now }

// avoidable yields the wakes that may justify a plan.
func (m *Misses) avoidable(now time.Time) iter.Seq[Miss] {
	return func(yield func(Miss) bool) {
		for _, miss := range slices.Backward(m.list) {
			if !miss.At.After(m.moved) || now.Sub(miss.At) > evidenceAge || miss.avoidable && !yield(miss) {
				return
			}
		}
	}
}

// Due reports whether reads wake disks side by side so often that a plan is worth making.
func (m *Misses) Due(now time.Time) bool {
	return len(slices.Collect(m.avoidable(now))) >= leastAvoidable
}

// Survey is what a plan needs to know of the pool.
type Survey struct {
	// Room is what the target may take.
	Room int64
	// Walk visits a bucket's objects, in key order from an owner, until visit is false.
	// One that is not a single blob has only its owner.
	Walk func(from pool.Owner, visit func(pool.Piece) bool)
	// Movable reports whether a blob lives, on a disk after the target.
	Movable func(pool.BlobID) bool
}

// kind is the objects of a folder that are of about one size, or else one blob. Most misses are first
// reads, so moving only what has been read would gather little: a miss speaks for all of its kind.
type kind struct {
	folder pool.Owner
	scale  int
	blob   pool.BlobID
}

// kin is what is known of a kind.
type kin struct {
	missed  []Miss
	objects []pool.Piece
	bytes   int64
}

func (k *kin) add(p pool.Piece) {
	k.objects, k.bytes = append(k.objects, pool.Piece{Blob: p.Blob, Length: p.Length}), k.bytes+p.Length
}

// repeats leaves out the first miss, which foretells nothing.
func (k *kin) repeats() int64   { return int64(len(k.missed) - 1) }
func (k *kin) density() float64 { return float64(k.repeats()) / float64(k.bytes+1) }

// Plan returns the blobs to move to the target, best first, and how many disks that is worth waking.
// It returns none if moving them would not have spared enough wakes.
func (m *Misses) Plan(now time.Time, s Survey) (pieces []pool.Piece, wakes int) {
	// Half of the room is kept for what later misses teach.
	room, taken, answered := min(s.Room/2, pool.MaxConcentration), map[pool.BlobID]bool{}, map[pool.BlobID]bool{}
	for _, k := range m.kinds(s) {
		if k.bytes+seekBytes*int64(len(k.objects)) > k.repeats()*missBytes {
			continue
		}
		before := len(pieces)
		for _, p := range k.objects {
			if p.Length <= room && len(pieces) < maxMoved && !taken[p.Blob] && s.Movable(p.Blob) {
				pieces, room, taken[p.Blob] = append(pieces, p), room-p.Length, true
			}
		}
		for _, miss := range k.missed {
			answered[miss.Blob] = answered[miss.Blob] || len(pieces) > before
		}
	}
	var spared int
	for miss := range m.avoidable(now) {
		if answered[miss.Blob] {
			spared++
		}
	}
	if spared < leastAvoidable {
		return nil, 0
	}
	return pieces, spared / wakePrice
}

// kinds returns those that were missed more than once, with the most misses for their bytes first.
func (m *Misses) kinds(s Survey) (ranked []*kin) {
	kindOf, kinds := m.classifier(), map[kind]*kin{}
	inFolder, firstKey := map[pool.Owner]int{}, map[pool.Owner]string{}
	note := func(k kind, miss Miss) {
		if kinds[k] == nil {
			kinds[k] = &kin{}
			ranked = append(ranked, kinds[k])
		}
		kinds[k].missed = append(kinds[k].missed, miss)
	}
	for _, miss := range m.list {
		own := kind{blob: miss.Blob}
		if note(own, miss); len(kinds[own].missed) > 1 {
			continue // A blob that is read again says no more of its neighbours.
		}
		kinds[own].add(miss.Piece)
		k := kindOf(miss.Piece)
		note(k, miss)
		inFolder[k.folder]++
		firstKey[k.folder] = min(cmp.Or(firstKey[k.folder], miss.Owner.Key), miss.Owner.Key)
	}
	left := maxWalk
	for _, folder := range slices.SortedFunc(maps.Keys(inFolder), func(a, b pool.Owner) int {
		return cmp.Or(cmp.Compare(inFolder[b], inFolder[a]), cmp.Compare(a.Bucket, b.Bucket), cmp.Compare(a.Key, b.Key))
	}) {
		left -= s.walkFolder(folder, firstKey[folder], min(left, maxFolderWalk), func(p pool.Piece) {
			if k := kindOf(p); p.Length > 0 && k.folder == folder && kinds[k] != nil {
				kinds[k].add(p)
			}
		})
	}
	ranked = slices.DeleteFunc(ranked, func(k *kin) bool { return k.repeats() == 0 })
	slices.SortStableFunc(ranked, func(a, b *kin) int { return cmp.Compare(b.density(), a.density()) })
	return ranked
}

// walkFolder visits up to limit objects under a folder, going round from a key, and counts them.
func (s Survey) walkFolder(folder pool.Owner, from string, limit int, visit func(pool.Piece)) (n int) {
	walk := func(start string, within func(key string) bool) {
		s.Walk(pool.Owner{Bucket: folder.Bucket, Key: start}, func(p pool.Piece) bool {
			if n >= limit || !within(p.Owner.Key) {
				return false
			}
			n++
			visit(p)
			return true
		})
	}
	walk(from, func(key string) bool { return strings.HasPrefix(key, folder.Key) })
	walk(folder.Key, func(key string) bool { return key < from })
	return n
}

// classifier returns a function that files an object under the deepest of its folders that is being read.
func (m *Misses) classifier() func(pool.Piece) kind {
	blobs, seen := map[pool.Owner]int{}, map[pool.BlobID]bool{}
	for _, miss := range m.list {
		if !seen[miss.Blob] {
			seen[miss.Blob] = true
			for folder := range foldersOf(miss.Owner) {
				blobs[folder]++
			}
		}
	}
	return func(p pool.Piece) kind {
		// Sizes go by powers of four, from 4 KiB.
		k := kind{folder: pool.Owner{Bucket: p.Owner.Bucket}, scale: (bits.Len64(uint64(p.Length>>12)) + 1) / 2}
		for folder := range foldersOf(p.Owner) {
			if blobs[folder] < folderBlobs {
				break
			}
			k.folder = folder
		}
		return k
	}
}

// foldersOf yields the outermost folders of a key, from the top.
func foldersOf(o pool.Owner) iter.Seq[pool.Owner] {
	const maxDepth = 16
	return func(yield func(pool.Owner) bool) {
		for depth, end := 0, 0; depth < maxDepth; depth++ {
			i := strings.IndexByte(o.Key[end:], '/')
			if end += i + 1; i < 0 || !yield(pool.Owner{Bucket: o.Bucket, Key: o.Key[:end]}) {
				return
			}
		}
	}
}
