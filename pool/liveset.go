package pool

import (
	"fmt"
	"iter"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// ReferencePrefix and a blob's ID is a key that the namespace has for as long as it needs the blob.
const ReferencePrefix = 'R'

// LiveSet is what must be kept, as of one generation of the catalogue. It is
// taken from the catalogue's own files, never from the index. A blob that it
// leaves out is dead for good, so it stays true while the pool goes on.
type LiveSet struct {
	Contents *catalogue.Contents
	// Held has the blobs that the journal or a reader needs, whatever the catalogue says.
	Held map[BlobID]bool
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

// references tells which blobs the catalogue refers to. It must be asked in ID order.
type references struct {
	cursor *catalogue.Cursor
	key    []byte
}

func (s LiveSet) references() *references {
	return &references{s.Contents.Cursor(), []byte{ReferencePrefix}}
}

func (r *references) has(id BlobID) (bool, error) {
	r.key = append(r.key[:1], id[:]...)
	value, err := r.cursor.Get(r.key)
	return value != nil, err
}

// eachBlob visits, in ID order, the blobs that the catalogue refers to.
func (s LiveSet) eachBlob(visit func(id BlobID, size int64) error) error {
	for entry, err := range s.Contents.All(string(ReferencePrefix)) {
		var id BlobID
		var record struct {
			Size int64 `cbor:"2,keyasint"`
		}
		if err == nil {
			id, err = blobOfKey(entry.Key)
		}
		if err == nil {
			err = catalogue.Unmarshal(entry.Value, &record)
		}
		if err == nil {
			err = visit(id, record.Size)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// blobOfKey takes the key of a reference or of a location.
func blobOfKey(key []byte) (BlobID, error) {
	if len(key) <= len(BlobID{}) {
		return BlobID{}, fmt.Errorf("the key %q names no blob: %w", key, disk.ErrDamaged)
	}
	return BlobID(key[1:]), nil
}

// locationsOf yields a blob's entries. The cursor must be asked in ID order.
func locationsOf(cursor *catalogue.Cursor, id BlobID) iter.Seq2[catalogue.Change, error] {
	return cursor.All(append([]byte(locationPrefix), id[:]...))
}

func eachLocation(entries iter.Seq2[catalogue.Change, error], visit func(location) error) error {
	for entry, err := range entries {
		var l location
		if err == nil {
			l, err = parseLocation(entry.Key, entry.Value)
		}
		if err == nil {
			err = visit(l)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
