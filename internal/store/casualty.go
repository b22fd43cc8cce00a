package store

import (
	"bytes"
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/pool"
)

// A Casualty is an object, or an unfinished upload, of which some bytes are lost.
type Casualty struct {
	Bucket, Key string
	Unfinished  bool
}

// EachCasualty calls found for the objects, and then the uploads, that overlap
// the lost pieces. It reads the whole namespace, and wakes no disk.
func (s *Store) EachCasualty(lost []pool.Piece, found func(Casualty)) error {
	if len(lost) == 0 {
		return nil
	}
	byBlob := losses{}
	for _, piece := range lost {
		byBlob[piece.Blob] = append(byBlob[piece.Blob], piece)
	}
	// View starts again if the index breaks, and must not report a name twice.
	var last []byte
	return s.journal.View(func(r catalogue.Reader) error {
		return byBlob.scan(r, func(key []byte, c Casualty) {
			if bytes.Compare(key, last) > 0 {
				last = append(last[:0], key...)
				found(c)
			}
		})
	})
}

type losses map[pool.BlobID][]pool.Piece

func (l losses) overlap(e extent) bool {
	return slices.ContainsFunc(l[e.Blob], func(p pool.Piece) bool {
		return p.Offset < e.Offset+e.Length && e.Offset < p.Offset+p.Length
	})
}

// scan finds the casualties in the order of their catalogue keys.
func (l losses) scan(r catalogue.Reader, found func(key []byte, c Casualty)) error {
	err := eachRecord(r, objectKind, func(k []byte, object *objectRecord) {
		if slices.ContainsFunc(object.Extents, l.overlap) {
			bucket, key, _ := strings.Cut(string(k[len(objectKind):]), "\x00")
			found(k, Casualty{Bucket: bucket, Key: key})
		}
	})
	if err != nil {
		return err
	}
	damaged := map[uploadID]bool{}
	err = eachRecord(r, partKind, func(k []byte, part *partRecord) {
		if slices.ContainsFunc(part.Extents, l.overlap) {
			damaged[uploadID(k[len(partKind):])] = true
		}
	})
	if err != nil {
		return err
	}
	return eachRecord(r, uploadKind, func(k []byte, _ *uploadRecord) {
		bucket, _, _ := strings.Cut(string(k[len(uploadKind):]), "\x00")
		if key, id := splitUploadKey(bucket, k); damaged[id] {
			found(k, Casualty{Bucket: bucket, Key: key, Unfinished: true})
		}
	})
}

func eachRecord[T any](r catalogue.Reader, kind string, visit func(key []byte, record *T)) error {
	return r.Scan([]byte(kind), []byte(kind), func(key, value []byte) (catalogue.Step, error) {
		record := new(T)
		if err := decode(key, value, record); err != nil {
			return catalogue.Stop(), err
		}
		visit(key, record)
		return catalogue.Next(), nil
	})
}
