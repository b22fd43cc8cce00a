package store

import (
	"crypto/rand"
	"errors"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload"
)

// BucketID tells a bucket from an earlier one of the same name, which may have
// belonged to someone else. As an option, the zero BucketID accepts any.
type BucketID [8]byte

// Revision differs after each change of a bucket's settings, and between buckets.
type Revision struct {
	bucket BucketID
	number uint64
}

// Bucket describes a bucket.
type Bucket struct {
	Name, Owner, Region string
	Created             time.Time
	ID                  BucketID
	Revision            Revision
	Settings
}

// CreateBucket makes an empty bucket. Object Lock turns versioning on.
func (s *Store) CreateBucket(name, owner, region string, settings Settings) error {
	if !IsBucketName(name) {
		return ErrInvalidBucketName
	}
	if settings.ObjectLock {
		settings.Versioning = VersioningEnabled
	}
	record := bucketRecord{Created: s.now().latest, Owner: []byte(owner), Region: []byte(region)}
	rand.Read(record.ID[:])
	return s.journal.Update(func(tx *offload.Tx) error {
		old, err := tx.Get(bucketKey(name))
		if err != nil {
			return err
		}
		if old != nil {
			return ErrBucketExists
		}
		urgeCreation(tx, &settings)
		return saveSettings(tx, name, &record, settings)
	})
}

// Bucket describes the bucket of that name. Its rules and documents are shared
// with other callers, and must not be changed.
func (s *Store) Bucket(name string) (bucket Bucket, err error) {
	err = s.viewBucket(name, func(r catalogue.Reader, record *bucketRecord) error {
		bucket, err = s.documents.describe(r, name, record)
		return err
	})
	return bucket, err
}

// Buckets lists all buckets, by name.
func (s *Store) Buckets() (buckets []Bucket, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		var names []string
		var records []*bucketRecord
		err := eachRecord(r, []byte(bucketKind), func(k []byte, record *bucketRecord) {
			names, records = append(names, string(k[len(bucketKind):])), append(records, record)
		})
		buckets = make([]Bucket, len(names))
		for i := 0; i < len(names) && err == nil; i++ {
			buckets[i], err = s.documents.describe(r, names[i], records[i])
		}
		return err
	})
	return buckets, err
}

// UpdateBucket keeps what change makes of a bucket's Settings, if that is valid.
// change may alter the rules and the documents, whose map is never nil.
func (s *Store) UpdateBucket(name string, change func(*Bucket) error) error {
	return s.edit(name, BucketID{}, func(e *edit) error { return e.updateBucket(change) })
}

func (e *edit) updateBucket(change func(*Bucket) error) error {
	bucket, _, err := describeBucket(e.tx, e.name, e.bucket)
	if err != nil {
		return err
	}
	// It is read twice, since change may alter the rules and the documents in place.
	old, _, err := describeBucket(e.tx, e.name, e.bucket)
	if err != nil {
		return err
	}
	if bucket.Documents == nil {
		bucket.Documents = map[string][]byte{}
	}
	if err := change(&bucket); err != nil {
		return err
	}
	if err := e.countParts(bucket.Quota); err != nil {
		return err
	}
	urgeSettings(e.tx, &old, &bucket.Settings)
	e.bucket.Revision++
	return saveSettings(e.tx, e.name, e.bucket, bucket.Settings)
}

// DeleteBucket deletes a bucket that has no objects, versions, delete
// markers or snapshots, and its unfinished uploads.
func (s *Store) DeleteBucket(name string) error { return s.DeleteBucketIf(name, nil) }

// DeleteBucketIf is DeleteBucket, unless check refuses.
func (s *Store) DeleteBucketIf(name string, check func(Bucket) error) error {
	// Uploads and the outbox have no bound, so it may take several transactions to drop them.
	var id BucketID
	for done := false; !done; {
		err := s.edit(name, id, func(e *edit) (err error) {
			id = e.bucket.ID
			bucket, _, err := describeBucket(e.tx, name, e.bucket)
			if err == nil && check != nil {
				err = check(bucket)
			}
			if err == nil {
				err = e.checkEmpty()
			}
			if err != nil {
				return err
			}
			if done, err = e.dropSomeUploads(); done && err == nil {
				done, err = e.dropSomeOutbox()
			}
			if done && err == nil {
				done, err = e.freeSomeKept()
			}
			if done {
				urgeDeletion(e.tx, &bucket)
				e.tx.Delete(bucketKey(name))
				e.tx.Delete(documentsKey(name))
				e.tx.Delete(usageKey(name))
				e.tx.Delete(rootKey(name))
				e.usage = e.before // Leaves no usage to be saved.
				err = errors.Join(err, e.dropPins(), e.dropLinks())
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *edit) checkEmpty() error {
	for _, prefix := range [][]byte{objectKey(e.name, ""), versionPrefix(e.name, "")} {
		first, err := firstKey(e.tx, prefix, prefix)
		if err != nil {
			return err
		}
		if first != nil {
			return ErrBucketNotEmpty
		}
	}
	if e.usage.Snapshots.Count > 0 {
		return ErrHasSnapshots
	}
	return nil
}

// viewBucket may call read again, if the index breaks under it.
func (s *Store) viewBucket(name string, read func(catalogue.Reader, *bucketRecord) error) error {
	return s.journal.View(func(r catalogue.Reader) error {
		record, err := s.sharedBucket(r, name, BucketID{})
		if err != nil {
			return err
		}
		return read(r, record)
	})
}

func loadBucket(r catalogue.Reader, name string, id BucketID) (*bucketRecord, error) {
	return findBucket(load[bucketRecord], r, name, id)
}

// sharedBucket is loadBucket for a caller that does not change the record.
func (s *Store) sharedBucket(r catalogue.Reader, name string, id BucketID) (*bucketRecord, error) {
	return findBucket(s.buckets.load, r, name, id)
}

func findBucket(load func(catalogue.Reader, []byte) (*bucketRecord, error), r catalogue.Reader, name string, id BucketID) (*bucketRecord, error) {
	// A name with a NUL in it would reach into another bucket.
	if !IsBucketName(name) {
		return nil, ErrNoSuchBucket
	}
	record, err := load(r, bucketKey(name))
	if err == nil && (record == nil || id != BucketID{} && id != record.ID) {
		return nil, ErrNoSuchBucket
	}
	return record, err
}
