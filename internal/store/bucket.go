package store

import (
	"crypto/rand"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload"
)

// Bucket describes a bucket.
type Bucket struct {
	Name, Owner, Region string
	Created             time.Time
}

// Usage counts a bucket's objects. Unfinished uploads are left out.
type Usage struct {
	Objects, Bytes int64
}

// CreateBucket makes an empty bucket.
func (s *Store) CreateBucket(name, owner, region string) error {
	if !validBucketName(name) {
		return ErrInvalidBucketName
	}
	record := bucketRecord{Created: now(), Owner: []byte(owner), Region: []byte(region)}
	rand.Read(record.ID[:])
	return s.journal.Update(func(tx *offload.Tx) error {
		old, err := tx.Get(bucketKey(name))
		if err != nil {
			return err
		}
		if old != nil {
			return ErrBucketExists
		}
		tx.Set(bucketKey(name), catalogue.Marshal(record))
		return nil
	})
}

// Bucket describes the bucket of that name.
func (s *Store) Bucket(name string) (bucket Bucket, err error) {
	err = s.viewBucket(name, func(_ catalogue.Reader, record *bucketRecord) error {
		bucket = record.bucket(name)
		return nil
	})
	return bucket, err
}

// Buckets lists all buckets, by name.
func (s *Store) Buckets() (buckets []Bucket, err error) {
	err = s.journal.View(func(r catalogue.Reader) error {
		prefix := bucketKey("")
		return r.Scan(prefix, prefix, func(k, value []byte) (catalogue.Step, error) {
			var record bucketRecord
			err := decode(k, value, &record)
			buckets = append(buckets, record.bucket(string(k[len(prefix):])))
			return catalogue.Next(), err
		})
	})
	return buckets, err
}

// Usage counts what a bucket holds, without listing it.
func (s *Store) Usage(bucket string) (usage Usage, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, _ *bucketRecord) error {
		usage, err = loadUsage(r, bucket)
		return err
	})
	return usage, err
}

// DeleteBucket deletes a bucket that has no objects, and its unfinished uploads.
func (s *Store) DeleteBucket(name string) error {
	// Uploads have no bound, so it may take several transactions to drop them.
	var first *bucketRecord
	for done := false; !done; {
		err := s.journal.Update(func(tx *offload.Tx) (err error) {
			if first, err = reloadBucket(tx, name, first); err != nil {
				return err
			}
			object, err := firstKey(tx, objectKey(name, ""), objectKey(name, ""))
			if err != nil {
				return err
			}
			if object != nil {
				return ErrBucketNotEmpty
			}
			if done, err = dropSomeUploads(tx, name); done {
				tx.Delete(bucketKey(name))
				tx.Delete(usageKey(name))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// firstKey returns the first key with prefix that is not below from, or nil.
func firstKey(r catalogue.Reader, prefix, from []byte) (first []byte, err error) {
	err = r.Scan(prefix, from, func(k, _ []byte) (catalogue.Step, error) {
		first = append(first, k...)
		return catalogue.Stop(), nil
	})
	return first, err
}

func (s *Store) viewBucket(name string, read func(catalogue.Reader, *bucketRecord) error) error {
	return s.journal.View(func(r catalogue.Reader) error {
		record, err := loadBucket(r, name)
		if err != nil {
			return err
		}
		return read(r, record)
	})
}

func (s *Store) updateBucket(name string, change func(*offload.Tx) error) error {
	return s.journal.Update(func(tx *offload.Tx) error {
		if _, err := loadBucket(tx, name); err != nil {
			return err
		}
		return change(tx)
	})
}

func loadBucket(r catalogue.Reader, name string) (*bucketRecord, error) {
	if !validBucketName(name) {
		return nil, ErrNoSuchBucket
	}
	record, err := load[bucketRecord](r, bucketKey(name))
	if record == nil && err == nil {
		return nil, ErrNoSuchBucket
	}
	return record, err
}

// reloadBucket is loadBucket, but refuses another bucket than before, if that is
// not nil: a new bucket of the same name may belong to someone else.
func reloadBucket(r catalogue.Reader, name string, before *bucketRecord) (*bucketRecord, error) {
	record, err := loadBucket(r, name)
	if err == nil && before != nil && record.ID != before.ID {
		return nil, ErrNoSuchBucket
	}
	return record, err
}

func (b *bucketRecord) bucket(name string) Bucket {
	return Bucket{Name: name, Owner: string(b.Owner), Region: string(b.Region), Created: b.Created.time()}
}

func loadUsage(r catalogue.Reader, bucket string) (Usage, error) {
	record, err := load[usageRecord](r, usageKey(bucket))
	if record == nil {
		return Usage{}, err
	}
	return Usage(*record), nil
}

func addUsage(tx *offload.Tx, bucket string, change Usage) error {
	if change == (Usage{}) {
		return nil
	}
	usage, err := loadUsage(tx, bucket)
	if err != nil {
		return err
	}
	usage.Objects += change.Objects
	usage.Bytes += change.Bytes
	tx.Set(usageKey(bucket), catalogue.Marshal(usageRecord(usage)))
	return nil
}
