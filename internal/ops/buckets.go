package ops

import (
	"errors"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/internal/store"
)

// maxPinnedCounted keeps a bucket's page quick, however many objects are pinned.
const maxPinnedCounted = 50_000

// Buckets describes every bucket, without its rules and pins.
func (b *Box) Buckets() ([]admin.Bucket, error) {
	all, err := b.Store.Buckets()
	if err != nil {
		return nil, err
	}
	list := []admin.Bucket{}
	for _, stored := range all {
		switch bucket, err := b.describeBucket(stored); {
		case err == nil:
			list = append(list, bucket)
		case !errors.Is(err, store.ErrNoSuchBucket): // It may have been deleted since.
			return nil, err
		}
	}
	return list, nil
}

// Bucket describes one bucket whole.
func (b *Box) Bucket(name string) (admin.Bucket, error) {
	stored, err := b.Store.Bucket(name)
	if err != nil {
		return admin.Bucket{}, err
	}
	bucket, err := b.describeBucket(stored)
	if err != nil {
		return admin.Bucket{}, err
	}
	bucket.Rules, bucket.Pins = describeRules(stored.Lifecycle), []admin.BucketPin{}
	pins, err := b.Store.BucketPins(name, maxPinnedCounted)
	for _, pin := range pins {
		usage := admin.PinUsage{Pin: admin.Pin{Bucket: name, Prefix: pin.Prefix}, Objects: pin.Objects, Bytes: pin.Bytes, HotBytes: pin.HotBytes}
		bucket.Pins = append(bucket.Pins, admin.BucketPin{PinUsage: usage, Partial: pin.Partial})
	}
	return bucket, err
}

func (b *Box) describeBucket(stored store.Bucket) (admin.Bucket, error) {
	usage, err := b.Store.FullUsage(stored.Name)
	if err != nil {
		return admin.Bucket{}, err
	}
	pins, err := b.Store.BucketPins(stored.Name, 0)
	retention, share := stored.DefaultRetention, ""
	if stored.IsShared() {
		share = stored.ShareName()
	}
	return admin.Bucket{
		Name: stored.Name, Owner: stored.Owner, Created: stored.Created.UTC(),
		Objects: usage.Objects, Bytes: usage.Bytes, Versions: usage.Versions, UsedBytes: usage.Total(), QuotaBytes: stored.Quota,
		UnfinishedBytes: usage.PartBytes,
		Versioning:      stored.Versioning.String(), ObjectLock: stored.ObjectLock,
		Retention: admin.DefaultRetention{Mode: strings.ToLower(retention.Mode.String()), Days: retention.Days, Years: retention.Years},
		Public:    objects.IsPublic(stored), PinCount: len(pins), Share: share,
	}, err
}

func describeRules(stored []store.Rule) []admin.LifecycleRule {
	rules := make([]admin.LifecycleRule, len(stored))
	for i, r := range stored {
		rules[i] = admin.LifecycleRule{
			ID: r.ID, Disabled: r.Disabled, Prefix: r.Prefix, Tags: map[string]string{}, LargerThan: r.LargerThan, SmallerThan: r.SmallerThan,
			Days: r.Days, Date: r.Date, ExpiredMarkers: r.ExpiredMarkers,
			NoncurrentDays: r.NoncurrentDays, NewerVersions: r.NewerVersions, AbortDays: r.AbortDays,
		}
		for _, tag := range r.Tags {
			rules[i].Tags[tag.Key] = tag.Value
		}
	}
	return rules
}

// Quota is a bucket's limit, and what counts against it.
func (b *Box) Quota(name string) (admin.Quota, error) {
	bucket, err := b.Store.Bucket(name)
	if err != nil {
		return admin.Quota{}, NeedsBucket(name, err)
	}
	usage, err := b.Store.FullUsage(name)
	return admin.Quota{Bucket: name, QuotaBytes: bucket.Quota, UsedBytes: usage.Total()}, NeedsBucket(name, err)
}

// CheckRoom refuses more bytes than a bucket's quota has room for.
func (b *Box) CheckRoom(name string, bytes int64) error {
	q, err := b.Quota(name)
	if err == nil && q.QuotaBytes > 0 && bytes > max(q.QuotaBytes-q.UsedBytes, 0) {
		return store.QuotaError(q.UsedBytes, q.QuotaBytes, bytes)
	}
	return err
}

// NeedsBucket says what to do about a pin or a quota for a bucket that is not there. It leaves other errors as they are.
func NeedsBucket(name string, err error) error {
	if errors.Is(err, store.ErrNoSuchBucket) || errors.Is(err, store.ErrInvalidBucketName) {
		return fault.Conflict.Errorf("there is no bucket named %q: create it first, in the console or with an S3 client", name)
	}
	return err
}
