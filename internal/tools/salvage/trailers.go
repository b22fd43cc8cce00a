package salvage

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"torpor/internal/store"
	"torpor/pool"
)

// blob is what the trailers say of one blob.
type blob struct {
	id    pool.BlobID
	owner pool.Owner
	// size is 0 if no piece knew it, and end is where the last piece ends.
	size, end, time int64
}

// strays has the blobs of each family: one object, or the parts of one upload.
type strays map[pool.Family]map[pool.BlobID]blob

func familyOf(id pool.BlobID) pool.Family { return pool.Family(id[:len(pool.Family{})]) }

func groupStrays(pieces []pool.Piece) strays {
	s := strays{}
	for _, p := range pieces {
		family := familyOf(p.Blob)
		if s[family] == nil {
			s[family] = map[pool.BlobID]blob{}
		}
		b := s[family][p.Blob]
		s[family][p.Blob] = blob{p.Blob, p.Owner, max(b.size, p.Size), max(b.end, p.Offset+p.Length), max(b.time, p.Time)}
	}
	return s
}

// objects gives each key to its newest family, in key order. Nothing shows
// whether an upload was finished, so what one would replace is kept, unlisted.
func (s strays) objects() (objects []object) {
	type candidate struct {
		object
		certain bool
	}
	var candidates []candidate
	// Only the catalogue knows where in its file an edit belongs. So each is saved by itself, and the file lacks it.
	var edits []object
	edited := map[string]time.Time{}
	var families [][]blob
	for _, family := range s {
		var blobs []blob
		for _, b := range family {
			if !b.owner.Edit {
				blobs = append(blobs, b)
				continue
			}
			o := assemble([]blob{b})
			o.unknown = append(o.unknown, Gap{Reason: "these are edits of the file, whose places are not known"})
			if edits = append(edits, o); o.Modified.After(edited[o.path()]) {
				edited[o.path()] = o.Modified
			}
		}
		if len(blobs) > 0 {
			families = append(families, blobs)
		}
	}
	for _, blobs := range families {
		o := assemble(blobs)
		if at, ok := edited[o.path()]; ok && !at.Before(o.Modified) {
			o.unknown = append(o.unknown, Gap{Reason: "its later edits"})
		}
		candidates = append(candidates, candidate{o, blobs[0].owner.Part == 0 && len(o.unknown) == 0})
	}
	slices.SortFunc(candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.Bucket, b.Bucket), cmp.Compare(a.Key, b.Key), b.Modified.Compare(a.Modified),
			slices.Compare(a.Extents[0].Blob[:], b.Extents[0].Blob[:]))
	})
	var settled bool
	for i, c := range candidates {
		c.unlisted = i > 0 && c.Bucket == candidates[i-1].Bucket && c.Key == candidates[i-1].Key
		if !c.unlisted || !settled {
			objects, settled = append(objects, c.object), c.certain
		}
	}
	slices.SortFunc(edits, func(a, b object) int { return slices.Compare(a.Extents[0].Blob[:], b.Extents[0].Blob[:]) })
	return append(objects, edits...)
}

// assemble joins the newest blob of each part, in order.
func assemble(blobs []blob) object {
	slices.SortFunc(blobs, func(a, b blob) int {
		return cmp.Or(cmp.Compare(a.owner.Part, b.owner.Part), cmp.Compare(b.time, a.time), slices.Compare(a.id[:], b.id[:]))
	})
	o := object{Layout: store.Layout{Bucket: blobs[0].owner.Bucket, Key: blobs[0].owner.Key}}
	o.keyless = slices.ContainsFunc(blobs, func(b blob) bool { return b.owner.Encrypted })
	var size, newest int64
	var previous int
	for i, b := range blobs {
		if i > 0 && b.owner.Part == previous {
			continue
		}
		if b.owner.Part > previous+1 {
			o.unknown = append(o.unknown, Gap{Offset: size, Reason: fmt.Sprintf("any parts from %d to %d", previous+1, b.owner.Part-1)})
		}
		length := max(b.size, b.end)
		o.Extents = append(o.Extents, store.Extent{Blob: b.id, Length: length})
		size, newest, previous = size+length, max(newest, b.time), b.owner.Part
		if b.size == 0 {
			o.unknown = append(o.unknown, Gap{Offset: size, Reason: "its end is not recorded on this disk"})
		}
	}
	o.Modified = time.Unix(0, newest)
	return o
}
