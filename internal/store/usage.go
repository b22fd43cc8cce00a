package store

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"torpor/internal/catalogue"
)

// Usage counts what a bucket holds. Holes count for nothing.
type Usage struct {
	// Objects and Bytes count what a listing shows.
	Objects, Bytes int64
	// Versions and VersionBytes count noncurrent versions and delete markers.
	Versions, VersionBytes int64
	// PartBytes counts unfinished uploads, but only while the bucket has a quota, unless it comes from FullUsage.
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

// FullUsage is Usage with the unfinished uploads of a bucket that has no quota, whose parts it must list.
func (s *Store) FullUsage(bucket string) (usage Usage, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, b *bucketRecord) error {
		record, err := loadUsage(r, bucket)
		if usage = record.usage(); err == nil && b.Quota == 0 {
			usage.PartBytes, err = sumParts(r, bucket)
		}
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
		return QuotaError(used, b.Quota, growth)
	}
	return nil
}

// QuotaError is ErrQuota with its figures.
func QuotaError(used, quota, growth int64) error {
	size := func(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }
	return fmt.Errorf("%w: it holds %s of %s, and this needs %s more", ErrQuota, size(used), size(quota), size(growth))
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
func (e *edit) countParts(quota int64) (err error) {
	if quota == 0 {
		e.usage.PartBytes = 0
	}
	if quota == 0 || e.bucket.Quota != 0 {
		return nil
	}
	e.usage.PartBytes, err = sumParts(e.tx, e.name)
	return err
}

func sumParts(r catalogue.Reader, bucket string) (bytes int64, err error) {
	var ids []uploadID
	err = eachRecord(r, uploadPrefix(bucket, ""), func(k []byte, _ *uploadRecord) {
		_, id := splitUploadKey(bucket, k)
		ids = append(ids, id)
	})
	for i := 0; i < len(ids) && err == nil; i++ {
		err = eachRecord(r, partPrefix(ids[i]), func(_ []byte, part *partRecord) { bytes += part.Size })
	}
	return bytes, err
}
