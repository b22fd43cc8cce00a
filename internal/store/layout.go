package store

import (
	"crypto/sha256"
	"errors"
	"iter"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/pool"
)

// Layout says which bytes make a version, for a reader that has no Store.
type Layout struct {
	Bucket, Key string
	Modified    time.Time
	Extents     []Extent
	VersionID   string
	Noncurrent  bool
	Encryption  Encryption
	File        File

	wrapped encryptionRecord
}

// Extent is a range of a blob, as it is stored.
type Extent struct {
	Blob           pool.BlobID
	Offset, Length int64
	// Size is how many of the object's bytes it holds: less than Length if they are encrypted.
	Size int64
	// Hole says that it has no blob and no Length, and that its bytes are zeros.
	Hole bool

	record extent
	key    *crypt.Key
}

// Layouts yields the current objects in a catalogue's files, by bucket and key, then the noncurrent versions, and then, as
// noncurrent versions with a snapshot's name for an ID, the contents that only snapshots have. An error is the last thing yielded.
func Layouts(contents *catalogue.Contents) iter.Seq2[Layout, error] {
	return func(yield func(Layout, error) bool) {
		if err := eachLayout(contents, func(l Layout) bool { return yield(l, nil) }); err != nil && !errors.Is(err, errEnough) {
			yield(Layout{}, err)
		}
	}
}

var errEnough = errors.New("no more records are wanted")

func eachStored[T any](contents *catalogue.Contents, kind string, visit func(k []byte, record *T) (more bool)) error {
	for entry, err := range contents.All(kind) {
		record := new(T)
		if err == nil {
			err = decode(entry.Key, entry.Value, record)
		}
		if err != nil {
			return err
		}
		if !visit(entry.Key, record) {
			return errEnough
		}
	}
	return nil
}

func eachLayout(contents *catalogue.Contents, yield func(Layout) bool) error {
	// unseen has the contents of the kept records, until they are yielded. A rename or a chmod keeps a record, but no other bytes.
	unseen, names := map[[sha256.Size]byte]bool{}, snapshotNames{}
	identify := func(v *objectRecord) [sha256.Size]byte { return sha256.Sum256(catalogue.Marshal(v.Extents)) }
	// Damage here is reported below, after all that is current.
	_ = eachStored(contents, keptKind, func(_ []byte, v *objectRecord) bool {
		if v.allocated() > 0 {
			unseen[identify(v)] = true
		}
		return true
	})
	for _, kind := range []string{objectKind, versionKind} {
		err := eachStored(contents, kind, func(k []byte, v *objectRecord) bool {
			if len(unseen) > 0 {
				delete(unseen, identify(v))
			}
			return v.Marker || yield(v.layout(splitPlace(k)))
		})
		if err != nil {
			return err
		}
	}
	err := eachStored(contents, snapshotKind, func(k []byte, record *snapshotRecord) bool {
		names.add(k, record)
		return true
	})
	if err != nil {
		return err
	}
	return eachStored(contents, keptKind, func(k []byte, v *objectRecord) bool {
		bucket, key, snapshot := names.place(k, v)
		if snapshot == "" || !unseen[identify(v)] {
			return true
		}
		delete(unseen, identify(v))
		layout := v.layout(bucket, key)
		layout.VersionID, layout.Noncurrent = snapshot, true
		return yield(layout)
	})
}

func (v *objectRecord) layout(bucket, key string) Layout {
	layout := Layout{
		Bucket: bucket, Key: key, Modified: v.Modified.time(), VersionID: v.id(), Noncurrent: v.Superseded != 0,
		Encryption: v.Encryption.Kind, wrapped: v.Encryption,
	}
	layout.File = v.fileEntry(layout.Key).File
	for _, e := range v.Extents {
		if e.hole() {
			layout.Extents = append(layout.Extents, Extent{Size: e.Length, Hole: true})
			continue
		}
		stored := e.stored()
		layout.Extents = append(layout.Extents, Extent{Blob: e.Blob, Offset: stored.Offset, Length: stored.Length, Size: e.Length, record: e})
	}
	return layout
}

// Unlock gives the extents of an SSE-S3 object their keys. Earlier copies of them get none.
func (l Layout) Unlock(master crypt.MasterKey) error {
	switch l.Encryption {
	case Unencrypted:
		return nil
	case SSEC:
		return ErrCustomerKeyNeeded
	}
	secret, err := l.wrapped.unwrapWith(master.Key, ErrWrongMasterKey)
	if err != nil {
		return err
	}
	for i := range l.Extents {
		l.Extents[i].key = new(secret.blobKey(l.Extents[i].record))
	}
	return nil
}

// Decrypt takes bytes that were read from the blob at offset, and returns the
// object's bytes among them, and where within the extent's Size those start.
// Encrypted bytes must be whole packages, and are overwritten.
func (e Extent) Decrypt(p []byte, offset int64) (plain []byte, at int64, err error) {
	switch {
	case !e.record.encrypted():
		return p, offset - e.Offset, nil
	case e.key == nil:
		return nil, 0, errors.New("the object is encrypted, and its key was not given")
	}
	return e.record.decrypt(*e.key, p, offset)
}
