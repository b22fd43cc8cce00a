package browse

import (
	"cmp"
	"errors"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/objects"
)

// Snapshots lists a bucket's snapshots, oldest first.
func (b *Browser) Snapshots(bucket string) ([]admin.Snapshot, error) {
	snapshots, err := b.Session.Snapshots(bucket)
	described := []admin.Snapshot{}
	for _, s := range snapshots {
		described = append(described, describeSnapshot(s))
	}
	return described, explainBucket(bucket, err)
}

func describeSnapshot(s objects.Snapshot) admin.Snapshot {
	return admin.Snapshot{Name: s.Name, Time: s.Time.UTC(), Manual: s.Manual, Until: s.Until.UTC(), Objects: s.Objects, Bytes: s.Bytes}
}

func (b *Browser) AddSnapshot(name admin.SnapshotName) (admin.Snapshot, error) {
	snapshot, err := b.Session.CreateSnapshot(name.Bucket, name.Name)
	return describeSnapshot(snapshot), explainBucket(name.Bucket, err)
}

func (b *Browser) RemoveSnapshot(name admin.SnapshotName) (admin.SnapshotName, error) {
	return name, explainSnapshot(name.Bucket, name.Name, b.Session.RemoveSnapshot(name.Bucket, name.Name))
}

// RemoveSnapshots removes all that a bucket has.
func (b *Browser) RemoveSnapshots(name admin.BucketName) (admin.BucketName, error) {
	snapshots, err := b.Snapshots(name.Bucket)
	for _, s := range snapshots {
		// Thinning may have come first.
		if err := b.Session.RemoveSnapshot(name.Bucket, s.Name); err != nil && !errors.Is(err, objects.ErrNoSuchSnapshot) {
			return name, err
		}
	}
	return name, err
}

func (b *Browser) SnapshotPolicy(name string) (admin.SnapshotPolicy, error) {
	policy, err := b.Box.SnapshotPolicy(name)
	return policy, explainBucket(name, err)
}

func (b *Browser) SetSnapshotPolicy(change admin.SnapshotPolicyChange) (admin.SnapshotPolicy, error) {
	if change.Off && cmp.Or(change.Hourly, change.Daily, change.Monthly) != nil {
		return admin.SnapshotPolicy{}, fault.Invalid.Errorf(`"off" takes no counts: give one or the other`)
	}
	old, err := b.SnapshotPolicy(change.Bucket)
	if err != nil {
		return old, err
	}
	keep := objects.Keep{
		On: !change.Off, Hourly: *cmp.Or(change.Hourly, &old.Hourly), Daily: *cmp.Or(change.Daily, &old.Daily), Monthly: *cmp.Or(change.Monthly, &old.Monthly),
	}
	if err := b.Session.KeepSnapshots(change.Bucket, keep); err != nil {
		return old, explainBucket(change.Bucket, err)
	}
	return b.SnapshotPolicy(change.Bucket)
}

// explainSnapshot is explainBucket for a request that names a snapshot too.
func explainSnapshot(bucket, name string, err error) error {
	if errors.Is(err, objects.ErrNoSuchSnapshot) {
		return fault.NotFound.Errorf(`%s has no snapshot named %q: "torpor snapshot list %[1]s" shows the names`, bucket, name)
	}
	return explainBucket(bucket, err)
}
