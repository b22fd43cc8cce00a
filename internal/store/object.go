package store

import (
	"cmp"
	"slices"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
)

// Object describes a version of an object.
type Object struct {
	Key      string
	Size     int64
	Modified time.Time
	ETag     string
	Metadata Metadata
	Checksum Checksum
	// Parts is empty unless the bytes came in a multipart upload. It may be shared, and must not be changed.
	Parts []ObjectPart
	Attributes
	// VersionID is never empty.
	VersionID            string
	DeleteMarker, Latest bool
	Encryption           Encryption

	file *fileRecord
}

// ObjectPart is one part of a finished object.
type ObjectPart struct {
	Number   int
	Size     int64
	Checksum Checksum
}

// ObjectRef names a version of an object.
type ObjectRef struct {
	Bucket, Key string
	// Check, if not nil, sees the very version that is used, and may refuse it.
	// It may run more than once, and never sees a delete marker.
	Check func(Object) error
	// VersionID is empty for the current version.
	VersionID   string
	BucketID    BucketID
	CustomerKey *crypt.CustomerKey
	// Snapshot, if not empty, names the snapshot whose current version is meant. Only reads take it.
	Snapshot string
	// Via is set for an update that another Torpor replicates.
	Via Via
}

// MarkerError is a delete marker where an object was wanted. It is
// ErrDeleteMarker if the marker was named by its ID, and else ErrNoSuchKey.
type MarkerError struct {
	VersionID string
	Modified  time.Time
	Named     bool
}

func (e *MarkerError) Error() string { return e.Unwrap().Error() }

func (e *MarkerError) Unwrap() error {
	if e.Named {
		return ErrDeleteMarker
	}
	return ErrNoSuchKey
}

// Stat describes a version, and asks for no customer key.
func (s *Store) Stat(name ObjectRef) (Object, error) {
	v, err := s.look(name)
	if err != nil {
		return Object{}, err
	}
	return v.object(name.Key), nil
}

// HeadObject is Stat, but checks the customer key.
func (s *Store) HeadObject(name ObjectRef) (Object, error) {
	v, err := s.look(name)
	if err == nil {
		_, err = v.Encryption.unwrapForCustomer(name.CustomerKey)
	}
	if err != nil {
		return Object{}, err
	}
	return v.object(name.Key), nil
}

func (s *Store) look(name ObjectRef) (v *objectRecord, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		v, err = s.findShared(r, &name)
		return err
	})
	return v, err
}

// find is name.read, but quicker in a View.
func (s *Store) find(r catalogue.Reader, name *ObjectRef) (*objectRecord, error) {
	bucket, err := s.sharedBucket(r, name.Bucket, name.BucketID)
	if err != nil {
		return nil, err
	}
	return name.loadFrom(r, bucket)
}

// findShared is find for a caller who changes nothing in the record.
func (s *Store) findShared(r catalogue.Reader, name *ObjectRef) (*objectRecord, error) {
	bucket, err := s.sharedBucket(r, name.Bucket, name.BucketID)
	if err != nil {
		return nil, err
	}
	return name.loadFrom(sharing{r, &s.large}, bucket)
}

// load finds a version that is to be changed.
func (name *ObjectRef) load(r catalogue.Reader) (*objectRecord, error) {
	if name.Snapshot != "" {
		return nil, ErrSnapshotReadOnly
	}
	return name.read(r)
}

func (name *ObjectRef) read(r catalogue.Reader) (*objectRecord, error) {
	bucket, err := loadBucket(r, name.Bucket, name.BucketID)
	if err != nil {
		return nil, err
	}
	return name.loadFrom(r, bucket)
}

func (name *ObjectRef) loadFrom(r catalogue.Reader, bucket *bucketRecord) (*objectRecord, error) {
	if err := checkKey(name.Key); err != nil {
		return nil, err
	}
	v, err := name.version(history{r, name.Bucket, bucket, name.Key})
	switch {
	case err != nil:
		return nil, err
	case v == nil && name.VersionID == "":
		return nil, ErrNoSuchKey
	case v == nil:
		return nil, ErrNoSuchVersion
	case v.Marker:
		return nil, &MarkerError{v.id(), v.Modified.time(), name.VersionID != ""}
	case name.Check != nil:
		return v, name.Check(v.object(name.Key))
	}
	return v, nil
}

func (name *ObjectRef) version(h history) (_ *objectRecord, err error) {
	switch {
	case name.Snapshot == "":
		return h.find(name.VersionID)
	case name.VersionID != "":
		return nil, ErrNoSuchVersion
	}
	if h.r, err = openPast(h.r, h.name, name.Snapshot); err != nil {
		return nil, err
	}
	return h.listed()
}

func (v *objectRecord) id() string { return versionID(v.Sequence, v.Nonce) }

func (v *objectRecord) object(key string) Object {
	object := Object{
		Key:          key,
		Size:         v.Size,
		Modified:     v.Modified.time(),
		Metadata:     v.Metadata.metadata(),
		Checksum:     Checksum(v.Checksum),
		Parts:        v.describeParts(),
		Attributes:   v.Attributes.attributes(),
		VersionID:    v.id(),
		DeleteMarker: v.Marker,
		Latest:       v.Superseded == 0,
		Encryption:   v.Encryption.Kind,
		file:         v.File,
	}
	// An edit encrypts only its own bytes of a file that predates its bucket's encryption.
	if object.Encryption != Unencrypted && slices.ContainsFunc(v.Extents, extent.plain) {
		object.Encryption = Unencrypted
	}
	if !v.Marker {
		object.ETag = v.Digest.etag(v.PartCount)
	}
	return object
}

func (v *objectRecord) describeParts() []ObjectPart {
	if v.described != nil || len(v.Parts) == 0 {
		return v.described
	}
	parts := make([]ObjectPart, len(v.Parts))
	for i, p := range v.Parts {
		parts[i] = ObjectPart{
			Number:   cmp.Or(p.Number, i+1),
			Size:     p.Size,
			Checksum: Checksum{Algorithm: v.Checksum.Algorithm, Value: p.Checksum},
		}
	}
	return parts
}

// describe is object, for callbacks that take nil for none.
func (v *objectRecord) describe(key string) *Object {
	if v == nil {
		return nil
	}
	return new(v.object(key))
}
