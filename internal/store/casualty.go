package store

import (
	"bytes"
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/pool"
)

// A Casualty is a version of an object, or an unfinished upload, of which some bytes are lost.
type Casualty struct {
	Bucket, Key string
	Unfinished  bool
	// VersionID is empty unless it is a noncurrent version.
	VersionID string
	// Snapshot, for an object that has since changed or gone, is the newest that shows it.
	Snapshot string
}

// EachCasualty calls found for the objects, then what snapshots keep, the uploads, and the noncurrent
// versions that overlap the lost pieces.
// It reads the whole namespace, and wakes no disk.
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
	stored := e.stored()
	return slices.ContainsFunc(l[e.Blob], func(p pool.Piece) bool {
		return p.Offset < stored.Offset+stored.Length && stored.Offset < p.Offset+p.Length
	})
}

// scan finds the casualties in the order of their catalogue keys.
func (l losses) scan(r catalogue.Reader, found func(key []byte, c Casualty)) error {
	version := func(k []byte, v *objectRecord) {
		if slices.ContainsFunc(v.Extents, l.overlap) {
			var c Casualty
			if c.Bucket, c.Key = splitPlace(k); !v.listed() {
				c.VersionID = v.id()
			}
			found(k, c)
		}
	}
	err := eachRecord(r, []byte(objectKind), version)
	if err != nil {
		return err
	}
	names := snapshotNames{}
	if err := eachRecord(r, []byte(snapshotKind), names.add); err != nil {
		return err
	}
	err = eachRecord(r, []byte(keptKind), func(k []byte, v *objectRecord) {
		if slices.ContainsFunc(v.Extents, l.overlap) {
			var c Casualty
			if c.Bucket, c.Key, c.Snapshot = names.place(k, v); c.Snapshot != "" {
				found(k, c)
			}
		}
	})
	if err != nil {
		return err
	}
	damaged := map[uploadID]bool{}
	err = eachRecord(r, []byte(partKind), func(k []byte, part *partRecord) {
		if slices.ContainsFunc(part.Extents, l.overlap) {
			damaged[uploadID(k[len(partKind):])] = true
		}
	})
	if err != nil {
		return err
	}
	err = eachRecord(r, []byte(uploadKind), func(k []byte, _ *uploadRecord) {
		bucket, _, _ := strings.Cut(string(k[len(uploadKind):]), "\x00")
		if key, id := splitUploadKey(bucket, k); damaged[id] {
			found(k, Casualty{Bucket: bucket, Key: key, Unfinished: true})
		}
	})
	if err != nil {
		return err
	}
	return eachRecord(r, []byte(versionKind), version)
}
