package store

import (
	"cmp"
	"context"
)

// The tests' short forms of the calls that take options.

// Put is PutObject without options.
func (s *Store) Put(ctx context.Context, bucket, key string, metadata Metadata, body Body) (Object, error) {
	return s.PutObject(ctx, bucket, key, WriteOptions{Metadata: metadata}, body)
}

// Head is HeadObject of a current version.
func (s *Store) Head(bucket, key string) (Object, error) {
	return s.HeadObject(ObjectRef{Bucket: bucket, Key: key})
}

// Open is OpenObject of a current version.
func (s *Store) Open(bucket, key string) (*Reader, error) {
	return s.OpenObject(ObjectRef{Bucket: bucket, Key: key})
}

// Copy is CopyObject without options. It keeps the metadata if replace is nil.
func (s *Store) Copy(bucket, key string, src ObjectRef, replace *Metadata) (Object, error) {
	o := CopyOptions{KeepMetadata: replace == nil, KeepTags: true}
	if replace != nil {
		o.Metadata = *replace
	}
	return s.CopyObject(context.Background(), bucket, key, src, o)
}

// CopyPart is CopyObjectPart, and can't be cancelled.
func (s *Store) CopyPart(to UploadRef, number int, src ObjectRef, r *Range) (Part, error) {
	return s.CopyObjectPart(context.Background(), to, number, src, r)
}

// Delete is DeleteMany of one key.
func (s *Store) Delete(bucket, key string) error {
	return s.DeleteMany(bucket, []string{key})
}

// DeleteMany is DeleteObjects without options. It returns the first refusal.
func (s *Store) DeleteMany(bucket string, keys []string) error {
	deletions := make([]Deletion, len(keys))
	for i, key := range keys {
		deletions[i].Key = key
	}
	results, err := s.DeleteObjects(bucket, BucketID{}, deletions)
	for _, result := range results {
		err = cmp.Or(err, result.Err)
	}
	return err
}
