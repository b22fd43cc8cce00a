package server

import (
	"errors"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
)

// quotas is the console's web.Quotas.
type quotas struct{ store *store.Store }

func (q quotas) Get(name string) (admin.Quota, error) {
	bucket, err := q.store.Bucket(name)
	if err != nil {
		return admin.Quota{}, explainBucket(name, err)
	}
	usage, err := q.store.Usage(name)
	return admin.Quota{Bucket: name, QuotaBytes: bucket.Quota, UsedBytes: usage.Total()}, explainBucket(name, err)
}

func (q quotas) Set(name string, bytes int64) (admin.Quota, error) {
	err := q.store.UpdateBucket(name, func(b *store.Bucket) error {
		b.Quota = bytes
		return nil
	})
	if err != nil {
		return admin.Quota{}, explainBucket(name, err)
	}
	return q.Get(name)
}

func explainBucket(name string, err error) error {
	if errors.Is(err, store.ErrNoSuchBucket) || errors.Is(err, store.ErrInvalidBucketName) {
		return fault.Conflict.Errorf("there is no bucket named %q: create it first, in the console or with an S3 client", name)
	}
	return err
}
