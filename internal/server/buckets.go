package server

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
	"torpor/s3api"
)

// maxPinnedCounted keeps a bucket's page quick, however many objects are pinned.
const maxPinnedCounted = 50_000

// buckets is the console's web.Buckets. The store is the judge of every setting.
type buckets struct{ store *store.Store }

func versioningNames() []string {
	return []string{store.Unversioned: "off", store.VersioningEnabled: "enabled", store.VersioningSuspended: "suspended"}
}

func (b buckets) List() ([]admin.Bucket, error) {
	all, err := b.store.Buckets()
	if err != nil {
		return nil, err
	}
	list := []admin.Bucket{}
	for _, stored := range all {
		switch bucket, err := b.describe(stored); {
		case err == nil:
			list = append(list, bucket)
		case !errors.Is(err, store.ErrNoSuchBucket): // It may have been deleted since.
			return nil, err
		}
	}
	return list, nil
}

func (b buckets) Get(name string) (admin.Bucket, error) {
	stored, err := b.store.Bucket(name)
	if err != nil {
		return admin.Bucket{}, explainSettings(name, err)
	}
	bucket, err := b.describe(stored)
	if err != nil {
		return admin.Bucket{}, explainSettings(name, err)
	}
	bucket.Rules, bucket.Pins = describeRules(stored.Lifecycle), []admin.BucketPin{}
	pins, err := b.store.BucketPins(name, maxPinnedCounted)
	for _, pin := range pins {
		usage := admin.PinUsage{Pin: admin.Pin{Bucket: name, Prefix: pin.Prefix}, Objects: pin.Objects, Bytes: pin.Bytes, HotBytes: pin.HotBytes}
		bucket.Pins = append(bucket.Pins, admin.BucketPin{PinUsage: usage, Partial: pin.Partial})
	}
	return bucket, explainSettings(name, err)
}

func (b buckets) describe(stored store.Bucket) (admin.Bucket, error) {
	usage, err := b.store.Usage(stored.Name)
	if err != nil {
		return admin.Bucket{}, err
	}
	pins, err := b.store.BucketPins(stored.Name, 0)
	retention := stored.DefaultRetention
	return admin.Bucket{
		Name: stored.Name, Owner: stored.Owner, Created: stored.Created.UTC(),
		Objects: usage.Objects, Bytes: usage.Bytes, Versions: usage.Versions, UsedBytes: usage.Total(), QuotaBytes: stored.Quota,
		Versioning: versioningNames()[stored.Versioning], ObjectLock: stored.ObjectLock,
		Retention: admin.DefaultRetention{Mode: strings.ToLower(retention.Mode.String()), Days: retention.Days, Years: retention.Years},
		Public:    s3api.IsPublic(stored), PinCount: len(pins),
	}, err
}

func (b buckets) Add(wish admin.NewBucket) (admin.Bucket, error) {
	settings := store.Settings{ObjectLock: wish.ObjectLock}
	if wish.Versioning {
		settings.Versioning = store.VersioningEnabled
	}
	if err := b.store.CreateBucket(wish.Bucket, s3api.RootUser, "", settings); err != nil {
		return admin.Bucket{}, explainSettings(wish.Bucket, err)
	}
	return b.Get(wish.Bucket)
}

func (b buckets) Remove(name admin.BucketName) (admin.BucketName, error) {
	return name, explainSettings(name.Bucket, b.store.DeleteBucket(name.Bucket))
}

func (b buckets) Set(change admin.BucketChange) (admin.Bucket, error) {
	return b.update(change.Bucket, func(stored *store.Bucket) (err error) {
		if change.Versioning != nil {
			state := slices.Index(versioningNames(), *change.Versioning)
			if state < 0 {
				return invalidSetting(`versioning is %q: write "enabled" or "suspended"`, *change.Versioning)
			}
			stored.Versioning = store.Versioning(state)
		}
		if change.ObjectLock != nil {
			stored.ObjectLock = *change.ObjectLock
		}
		if change.Retention != nil {
			stored.DefaultRetention, err = parseRetention(*change.Retention)
		}
		return err
	})
}

func parseRetention(r admin.DefaultRetention) (store.DefaultRetention, error) {
	for _, mode := range []store.LockMode{0, store.Governance, store.Compliance} {
		if strings.EqualFold(r.Mode, mode.String()) {
			return store.DefaultRetention{Mode: mode, Days: r.Days, Years: r.Years}, nil
		}
	}
	return store.DefaultRetention{}, invalidSetting(`the retention's mode is %q: write "governance" or "compliance", or "" for none`, r.Mode)
}

func (b buckets) update(name string, change func(*store.Bucket) error) (admin.Bucket, error) {
	if err := b.store.UpdateBucket(name, change); err != nil {
		return admin.Bucket{}, explainSettings(name, err)
	}
	return b.Get(name)
}

func invalidSetting(format string, args ...any) error {
	return &admin.Error{Code: http.StatusBadRequest, Message: fmt.Sprintf(format, args...)}
}

func explainSettings(bucket string, err error) error {
	is := func(kinds ...error) bool {
		return slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) })
	}
	switch {
	case is(store.ErrNoSuchBucket):
		return &admin.Error{Code: http.StatusNotFound, Message: fmt.Sprintf("there is no bucket named %q", bucket)}
	case is(store.ErrInvalidBucketName):
		return invalidSetting("%q can't be a bucket's name: %v", bucket, err)
	case is(store.ErrBucketExists):
		return fault.Conflict.Errorf("there is already a bucket named %q: choose another name", bucket)
	case is(store.ErrBucketNotEmpty, store.ErrBucketState, store.ErrNoObjectLock):
		return fault.Conflict.Wrap(err)
	case is(store.ErrInvalidSettings, store.ErrInvalidLifecycle, store.ErrInvalidRetention, store.ErrRetentionPeriod):
		return invalidSetting("%v", err)
	}
	return err
}
