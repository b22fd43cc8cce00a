package store

import (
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

// Layouts yields the current objects in a catalogue's files, by bucket and key,
// and then the noncurrent versions. An error is the last thing yielded.
func Layouts(contents *catalogue.Contents) iter.Seq2[Layout, error] {
	return func(yield func(Layout, error) bool) {
		for _, kind := range []string{objectKind, versionKind} {
			for entry, err := range contents.All(kind) {
				var v objectRecord
				if err == nil {
					err = decode(entry.Key, entry.Value, &v)
				}
				if err != nil {
					yield(Layout{}, err)
					return
				}
				if !v.Marker && !yield(v.layout(entry.Key), nil) {
					return
				}
			}
		}
	}
}

func (v *objectRecord) layout(k []byte) Layout {
	layout := Layout{
		Modified: v.Modified.time(), VersionID: v.id(), Noncurrent: v.Superseded != 0,
		Encryption: v.Encryption.Kind, wrapped: v.Encryption,
	}
	layout.Bucket, layout.Key = splitPlace(k)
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
