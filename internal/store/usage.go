package store

import (
	"fmt"

	"torpor/internal/catalogue"
)

// Usage counts what a bucket holds. Holes count for nothing.
type Usage struct {
	// Objects and Bytes count what a listing shows.
	Objects, Bytes int64
	// Versions and VersionBytes count noncurrent versions and delete markers.
	Versions, VersionBytes int64
	// PartBytes counts unfinished uploads, but only while the bucket has a quota.
	PartBytes int64
	// RenamedBytes is what the above count more than once, since a rename left a version behind.
	RenamedBytes int64
}

// Total is what counts against a quota.
func (u Usage) Total() int64 { return u.Bytes + u.VersionBytes + u.PartBytes - u.RenamedBytes }

// Usage counts what a bucket holds, without listing it.
func (s *Store) Usage(bucket string) (usage Usage, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, _ *bucketRecord) error {
		record, err := loadUsage(r, bucket)
		usage = record.usage()
		return err
	})
	return usage, err
}

func loadUsage(r catalogue.Reader, bucket string) (usageRecord, error) {
	record, err := load[usageRecord](r, usageKey(bucket))
	if record == nil {
		return usageRecord{}, err
	}
	return *record, nil
}

func (u *usageRecord) usage() Usage {
	return Usage{u.Objects, u.Bytes, u.Versions, u.VersionBytes, u.PartBytes, u.RenamedBytes}
}

// count adds a version, or with a sign of -1 takes it away.
func (u *usageRecord) count(v *objectRecord, sign int64) {
	if v.listed() {
		u.Objects, u.Bytes = u.Objects+sign, u.Bytes+sign*v.allocated()
	} else {
		u.Versions, u.VersionBytes = u.Versions+sign, u.VersionBytes+sign*v.allocated()
	}
}

// checkQuota lets a bucket that is over its quota shrink.
func (b *bucketRecord) checkQuota(used, growth int64) error {
	if b.Quota > 0 && growth > 0 && growth > b.Quota-used {
		return fmt.Errorf("%w: it holds %d of %d bytes, and this needs %d more", ErrQuota, used, b.Quota, growth)
	}
	return nil
}

// checkRoom is checkQuota, before a body is read.
func (b *bucketRecord) checkRoom(r catalogue.Reader, name string, growth int64) error {
	if b.Quota == 0 {
		return nil
	}
	usage, err := loadUsage(r, name)
	if err != nil {
		return err
	}
	return b.checkQuota(usage.usage().Total(), growth)
}

func (e *edit) addPartBytes(size int64) {
	if e.bucket.Quota > 0 {
		e.usage.PartBytes += size
	}
}

// countParts prepares for a new quota. Parts are counted afresh whenever a
// bucket gains one, so those that predate the counter can't unbalance it.
func (e *edit) countParts(quota int64) error {
	if quota == 0 {
		e.usage.PartBytes = 0
	}
	if quota == 0 || e.bucket.Quota != 0 {
		return nil
	}
	var ids []uploadID
	err := eachRecord(e.tx, uploadPrefix(e.name, ""), func(k []byte, _ *uploadRecord) {
		_, id := splitUploadKey(e.name, k)
		ids = append(ids, id)
	})
	for i := 0; i < len(ids) && err == nil; i++ {
		err = eachRecord(e.tx, partPrefix(ids[i]), func(_ []byte, part *partRecord) { e.usage.PartBytes += part.Size })
	}
	return err
}
