package ops

import (
	"torpor/internal/admin"
	"torpor/internal/store"
)

// SnapshotPolicy says which snapshots a bucket keeps, and what they hold.
func (b *Box) SnapshotPolicy(name string) (admin.SnapshotPolicy, error) {
	bucket, err := b.Store.Bucket(name)
	if err != nil {
		return admin.SnapshotPolicy{}, err
	}
	keep := bucket.Keep
	if !keep.On {
		keep = store.DefaultKeep
	}
	held, err := b.Store.HeldBySnapshots(name)
	return admin.SnapshotPolicy{Bucket: name, Automatic: bucket.Keep.On, Hourly: keep.Hourly, Daily: keep.Daily, Monthly: keep.Monthly, HeldBytes: held}, err
}
