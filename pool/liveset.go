package pool

import (
	"bytes"
	"cmp"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// Blob is a blob that must be kept.
type Blob struct {
	ID BlobID
	// Size is 0 for one that the catalogue does not have, but that the journal or a reader needs.
	Size int64
}

// LiveSet is what may be freed, as of one generation of the catalogue. It is
// taken from the catalogue's own files, never from the index. A blob that it
// leaves out is dead for good, so it stays true while the pool goes on.
type LiveSet struct {
	Contents *catalogue.Contents
	// Live is in ID order.
	Live []Blob
}

func (s LiveSet) isLive(id BlobID) bool {
	_, found := slices.BinarySearchFunc(s.Live, id, func(b Blob, id BlobID) int { return bytes.Compare(b.ID[:], id[:]) })
	return found
}

// eachRecord visits the records under a prefix, in key order.
func eachRecord[T any](contents *catalogue.Contents, prefix string, parse func(key, value []byte) (T, error), visit func(T)) error {
	for entry, err := range contents.All(prefix) {
		var record T
		if err == nil {
			record, err = parse(entry.Key, entry.Value)
		}
		if err != nil {
			return err
		}
		visit(record)
	}
	return nil
}

// victim is a pack that may be rewritten or dropped.
type victim struct {
	shardRef
	pack pack
	// live is the bytes to keep, in a body of at least body bytes.
	live, body int64
	pieces     int
	// dead has the locations that go with the pack, and held those that must move first.
	dead, held []location
}

// packs weighs every pack, oldest stripe first.
func (s LiveSet) packs() ([]*victim, error) {
	var packs []*victim
	byID := map[disk.ID]*victim{}
	err := eachRecord(s.Contents, stripePrefix, parseStripe, func(s *stripe) {
		for _, column := range s.columns() {
			v := &victim{shardRef: shardRef{s.Gear, s.number, column}, pack: s.pack(column)}
			packs, byID[v.pack.ID] = append(packs, v), v
		}
	})
	err = cmp.Or(err, eachRecord(s.Contents, locationPrefix, parseLocation, func(l location) {
		if v := byID[l.Pack]; v != nil {
			v.body, v.pieces = max(v.body, l.At+l.Length), v.pieces+1
			if s.isLive(l.blob) {
				v.live += l.Length
			}
		}
	}))
	for _, v := range packs {
		// Pieces that have moved away from a pack's end leave no location to tell of them.
		const longestEntry = pieceOverhead + 63 + 1024
		v.body = max(v.body, v.pack.Body, disk.ContentSize(v.pack.Size)-trailerOverhead-int64(v.pieces)*longestEntry)
	}
	return packs, err
}

// inBatches calls do with victims whose locations are loaded, a bounded number at a time.
func (s LiveSet) inBatches(victims []*victim, do func([]*victim) error) error {
	const maxLocations = 100_000
	for len(victims) > 0 {
		var size int
		for n := 0; size < len(victims) && n < maxLocations; size++ {
			n += victims[size].pieces
		}
		if err := s.withLocations(victims[:size], do); err != nil {
			return err
		}
		victims = victims[size:]
	}
	return nil
}

// withLocations calls do with the victims' locations loaded.
func (s LiveSet) withLocations(victims []*victim, do func([]*victim) error) error {
	byID := map[disk.ID]*victim{}
	for _, v := range victims {
		byID[v.pack.ID] = v
	}
	defer func() {
		for _, v := range byID {
			v.dead, v.held = nil, nil
		}
	}()
	err := eachRecord(s.Contents, locationPrefix, parseLocation, func(l location) {
		if v := byID[l.Pack]; v != nil && s.isLive(l.blob) {
			v.held = append(v.held, l)
		} else if v != nil {
			v.dead = append(v.dead, l)
		}
	})
	if err != nil {
		return err
	}
	return do(victims)
}
