package browse

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"torpor/internal/access"
	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
	"torpor/internal/ops"
)

const (
	putVersioning access.Action = "s3:PutBucketVersioning"
	putObjectLock access.Action = "s3:PutBucketObjectLockConfiguration"
	putLifecycle  access.Action = "s3:PutLifecycleConfiguration"
)

// Bucket describes a bucket whole. So does each change, as it has left the bucket.
func (b *Browser) Bucket(name string) (admin.Bucket, error) {
	bucket, err := b.Box.Bucket(name)
	return bucket, explainBucket(name, err)
}

func (b *Browser) AddBucket(wish admin.NewBucket) (admin.Bucket, error) {
	settings := objects.Settings{ObjectLock: wish.ObjectLock, Keep: objects.DefaultKeep}
	if wish.Versioning {
		settings.Versioning = objects.VersioningEnabled
	}
	if err := b.Session.CreateBucket(wish.Bucket, "", settings, objects.ACLRequest{}); err != nil {
		return admin.Bucket{}, explainBucket(wish.Bucket, err)
	}
	return b.Bucket(wish.Bucket)
}

// RemoveBucket refuses a bucket that is not empty, or has snapshots.
func (b *Browser) RemoveBucket(name admin.BucketName) (admin.BucketName, error) {
	return name, explainBucket(name.Bucket, b.Session.DeleteBucket(name.Bucket))
}

// SetBucket makes the whole change or none of it.
func (b *Browser) SetBucket(change admin.BucketChange) (admin.Bucket, error) {
	action := putVersioning
	if change.ObjectLock != nil || change.Retention != nil {
		action = putObjectLock
	}
	if action == putObjectLock && change.Versioning != nil {
		if _, err := b.Session.Admit(objects.Request{Action: putVersioning, Bucket: change.Bucket}); err != nil {
			return admin.Bucket{}, explainBucket(change.Bucket, err)
		}
	}
	return b.update(change.Bucket, action, func(stored *objects.Bucket) (err error) {
		if change.Versioning != nil {
			states := []objects.Versioning{objects.Unversioned, objects.VersioningEnabled, objects.VersioningSuspended}
			i := slices.IndexFunc(states, func(v objects.Versioning) bool { return v.String() == *change.Versioning })
			if i < 0 {
				return fault.Invalid.Errorf(`versioning is %q: write "enabled" or "suspended"`, *change.Versioning)
			}
			stored.Versioning = states[i]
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

func parseRetention(r admin.DefaultRetention) (objects.DefaultRetention, error) {
	for _, mode := range []objects.LockMode{0, objects.Governance, objects.Compliance} {
		if strings.EqualFold(r.Mode, mode.String()) {
			return objects.DefaultRetention{Mode: mode, Days: r.Days, Years: r.Years}, nil
		}
	}
	return objects.DefaultRetention{}, fault.Invalid.Errorf(`the retention's mode is %q: write "governance" or "compliance", or "" for none`, r.Mode)
}

func (b *Browser) update(name string, action access.Action, change func(*objects.Bucket) error) (admin.Bucket, error) {
	if err := b.Session.UpdateBucket(name, action, change); err != nil {
		return admin.Bucket{}, explainBucket(name, err)
	}
	return b.Bucket(name)
}

// explainBucket names the bucket in the errors that are about its name.
func explainBucket(name string, err error) error {
	switch {
	case errors.Is(err, objects.ErrNoSuchBucket):
		return fault.NotFound.Errorf("there is no bucket named %q", name)
	case errors.Is(err, objects.ErrInvalidBucketName):
		return fmt.Errorf("%q can't be a bucket's name: %w", name, err)
	case errors.Is(err, objects.ErrBucketExists):
		return fault.Conflict.Errorf("there is already a bucket named %q: choose another name", name)
	}
	return err
}

// SetQuota takes 0 for no limit.
func (b *Browser) SetQuota(name string, bytes int64) (admin.Quota, error) {
	err := b.Session.UpdateBucket(name, objects.PutQuota, func(stored *objects.Bucket) error {
		stored.Quota = bytes
		return nil
	})
	if err != nil {
		return admin.Quota{}, ops.NeedsBucket(name, err)
	}
	return b.Box.Quota(name)
}
