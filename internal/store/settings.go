package store

import (
	"cmp"
	"fmt"
	"sync"

	"torpor/internal/catalogue"
	"torpor/offload"
)

// Versioning is a bucket's versioning state. Its numbers are stored.
type Versioning uint8

// The states. A bucket never returns to Unversioned.
const (
	Unversioned         Versioning = 0
	VersioningEnabled   Versioning = 1
	VersioningSuspended Versioning = 2
)

func (v Versioning) String() string {
	return [...]string{"off", "enabled", "suspended", "unknown"}[min(v, 3)]
}

// Settings is what can be changed about a bucket.
type Settings struct {
	Versioning Versioning
	// ObjectLock needs versioning, and neither can be turned off after it.
	ObjectLock       bool
	DefaultRetention DefaultRetention
	// Encrypt gives SSE-S3 to writes that ask for no encryption.
	Encrypt bool
	// Quota, if not 0, bounds Usage.Total.
	Quota     int64
	Lifecycle []Rule
	// Keep is for automatic snapshots. Only an admin may change it.
	Keep Keep
	// Documents are kept, and not enforced.
	Documents map[string][]byte
}

// check says whether s may follow the settings in old.
func (s *Settings) check(old *bucketRecord) error {
	switch {
	case s.Versioning > VersioningSuspended || s.Quota < 0:
		return fmt.Errorf("%w: the versioning state is unknown or the quota is negative", ErrInvalidSettings)
	case s.Versioning == Unversioned && old.Versioning != Unversioned:
		return fmt.Errorf("%w: versioning can be suspended, but not undone", ErrBucketState)
	case old.ObjectLock && !s.ObjectLock:
		return fmt.Errorf("%w: Object Lock can't be turned off", ErrBucketState)
	case s.ObjectLock && s.Versioning != VersioningEnabled:
		return fmt.Errorf("%w: Object Lock needs versioning to be enabled, and to stay so", ErrBucketState)
	case !s.ObjectLock && s.DefaultRetention != DefaultRetention{}:
		return ErrNoObjectLock
	}
	if err := cmp.Or(s.DefaultRetention.check(), s.Keep.check()); err != nil {
		return err
	}
	return checkRules(s.Lifecycle)
}

func saveSettings(tx *offload.Tx, name string, record *bucketRecord, s Settings) error {
	if err := s.check(record); err != nil {
		return err
	}
	documents := documentsRecord{Documents: s.Documents}
	for _, rule := range s.Lifecycle {
		documents.Lifecycle = append(documents.Lifecycle, rule.record())
	}
	switch value := catalogue.Marshal(documents); {
	case len(value) > catalogue.MaxValue:
		return fmt.Errorf("%w: a bucket's rules and documents may have at most 1 MB together", ErrInvalidSettings)
	case len(s.Documents)+len(s.Lifecycle) == 0:
		tx.Delete(documentsKey(name))
	default:
		tx.Set(documentsKey(name), value)
	}
	record.Versioning, record.ObjectLock, record.Encrypt, record.Quota = s.Versioning, s.ObjectLock, s.Encrypt, s.Quota
	record.DefaultRetention = defaultRetentionRecord(s.DefaultRetention)
	record.Keep = keepRecord(s.Keep)
	tx.Set(bucketKey(name), catalogue.Marshal(record))
	return nil
}

// describeBucket also returns the stored size of the bucket's documents.
func describeBucket(r catalogue.Reader, name string, b *bucketRecord) (Bucket, int, error) {
	bucket := Bucket{
		Name: name, Owner: string(b.Owner), Region: string(b.Region), Created: b.Created.time(),
		ID: b.ID, Revision: Revision{b.ID, b.Revision},
		Settings: Settings{
			Versioning: b.Versioning, ObjectLock: b.ObjectLock, Encrypt: b.Encrypt, Quota: b.Quota,
			DefaultRetention: DefaultRetention(b.DefaultRetention), Keep: Keep(b.Keep),
		},
	}
	value, err := r.Get(documentsKey(name))
	if value == nil || err != nil {
		return bucket, 0, err
	}
	var documents documentsRecord
	err = decode(documentsKey(name), value, &documents)
	bucket.Documents = documents.Documents
	for _, rule := range documents.Lifecycle {
		bucket.Lifecycle = append(bucket.Lifecycle, rule.rule())
	}
	return bucket, len(value), err
}

const (
	maxCachedDocuments = 4 << 20
	cachedBucketSize   = 512
)

// documentCache saves each request from decoding its bucket's documents. It is
// keyed by revision, so it can't be stale.
type documentCache struct {
	mu      sync.Mutex
	buckets map[Revision]Bucket
	size    int
}

// describe needs a View: a transaction's revision may yet be undone and used again.
func (c *documentCache) describe(r catalogue.Reader, name string, b *bucketRecord) (Bucket, error) {
	c.mu.Lock()
	bucket, ok := c.buckets[Revision{b.ID, b.Revision}]
	c.mu.Unlock()
	if ok {
		return bucket, nil
	}
	bucket, size, err := describeBucket(r, name, b)
	if err != nil {
		return Bucket{}, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.buckets == nil || c.size > maxCachedDocuments {
		c.buckets, c.size = map[Revision]Bucket{}, 0
	}
	c.buckets[bucket.Revision] = bucket
	c.size += cachedBucketSize + size
	return bucket, nil
}
