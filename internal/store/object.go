package store

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload"
	"torpor/pool"
)

// Object describes an object.
type Object struct {
	Key      string
	Size     int64
	Modified time.Time
	ETag     string
	Metadata Metadata
	Checksum Checksum
	// Parts is empty unless the bytes came in a multipart upload.
	Parts []ObjectPart
}

// ObjectPart is one part of a finished object.
type ObjectPart struct {
	Number   int
	Size     int64
	Checksum Checksum
}

// Put stores an object, in place of any that has its key. It reads nothing of
// body if the bucket does not exist.
func (s *Store) Put(ctx context.Context, bucket, key string, metadata Metadata, body Body) (Object, error) {
	var record objectRecord
	var before *bucketRecord
	err := s.viewBucket(bucket, func(_ catalogue.Reader, b *bucketRecord) error {
		before = b
		return checkKey(key)
	})
	if err != nil {
		return Object{}, err
	}
	if record.Metadata, err = metadata.record(); err != nil {
		return Object{}, err
	}

	c, err := s.receive(ctx, pool.NewFamily(), pool.Owner{Bucket: bucket, Key: key}, body)
	if err != nil {
		return Object{}, err
	}
	defer c.close()
	record.Size, record.Digest, record.Checksum = c.size, c.digest, c.checksum

	err = s.journal.Update(func(tx *offload.Tx) error {
		if _, err := reloadBucket(tx, bucket, before); err != nil {
			return err
		}
		record.Extents = c.adopt(tx)
		return setObject(tx, bucket, key, &record)
	})
	if err != nil {
		return Object{}, err
	}
	return record.object(key), nil
}

// Head describes an object.
func (s *Store) Head(bucket, key string) (Object, error) {
	var record *objectRecord
	err := s.journal.View(func(r catalogue.Reader) (err error) {
		record, err = loadObject(r, bucket, key)
		return err
	})
	if err != nil {
		return Object{}, err
	}
	return record.object(key), nil
}

// Delete deletes an object, if it exists.
func (s *Store) Delete(bucket, key string) error {
	return s.DeleteMany(bucket, []string{key})
}

// DeleteMany deletes those of up to MaxPage objects that exist, all at once.
func (s *Store) DeleteMany(bucket string, keys []string) error {
	if len(keys) > MaxPage {
		return fmt.Errorf("can't delete %d objects at once: the limit is %d", len(keys), MaxPage)
	}
	return s.updateBucket(bucket, func(tx *offload.Tx) error {
		var change Usage
		for _, key := range keys {
			if checkKey(key) != nil {
				continue // no object has such a key
			}
			k := objectKey(bucket, key)
			existed, err := releaseObject(tx, k, &change)
			if err != nil {
				return err
			}
			if existed {
				tx.Delete(k)
			}
		}
		return addUsage(tx, bucket, change)
	})
}

func loadObject(r catalogue.Reader, bucket, key string) (*objectRecord, error) {
	// An object implies its bucket, so a hit costs one Get. The name is checked
	// first because one with a NUL in it would reach into another bucket.
	if !validBucketName(bucket) {
		return nil, ErrNoSuchBucket
	}
	if err := checkKey(key); err != nil {
		return nil, err
	}
	record, err := load[objectRecord](r, objectKey(bucket, key))
	if record != nil || err != nil {
		return record, err
	}
	if _, err := loadBucket(r, bucket); err != nil {
		return nil, err
	}
	return nil, ErrNoSuchKey
}

// setObject dates record and makes it the key's object. Its extents must
// already hold their references, since the old object may share their blobs.
func setObject(tx *offload.Tx, bucket, key string, record *objectRecord) error {
	k := objectKey(bucket, key)
	change := Usage{Objects: 1, Bytes: record.Size}
	if _, err := releaseObject(tx, k, &change); err != nil {
		return err
	}
	record.Modified = now()
	if err := saveExtents(tx, k, record); err != nil {
		return err
	}
	return addUsage(tx, bucket, change)
}

// releaseObject frees the bytes of the object at k, if any, and takes it off
// usage. The caller replaces or deletes the record.
func releaseObject(tx *offload.Tx, k []byte, usage *Usage) (existed bool, err error) {
	old, err := load[objectRecord](tx, k)
	if old == nil {
		return false, err
	}
	usage.Objects--
	usage.Bytes -= old.Size
	return true, unref(tx, old.Extents)
}

func (r *objectRecord) object(key string) Object {
	object := Object{
		Key:      key,
		Size:     r.Size,
		Modified: r.Modified.time(),
		ETag:     r.Digest.etag(r.PartCount),
		Metadata: r.Metadata.metadata(),
		Checksum: Checksum(r.Checksum),
	}
	for i, p := range r.Parts {
		object.Parts = append(object.Parts, ObjectPart{
			Number:   cmp.Or(p.Number, i+1),
			Size:     p.Size,
			Checksum: Checksum{Algorithm: r.Checksum.Algorithm, Value: p.Checksum},
		})
	}
	return object
}
