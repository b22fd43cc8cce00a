package ops

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"torpor/internal/admin"
	"torpor/internal/store"
)

// spareFor is how long thinning spares the snapshot that an alert names.
const spareFor = 30 * 24 * time.Hour

// addProtection follows the status's replication. While the index is down, the journal's warning says so.
func (b *Box) addProtection(status *admin.Status) {
	status.NoAlertChannel, status.MassDeletions = !b.Alerts.HasChannel(), b.Alerts.MassDeletions()
	status.Space.SnapshotBytes, _ = b.Store.HeldBySnapshots("")
	buckets, _ := b.Store.Buckets()
	for _, bucket := range buckets {
		copied := slices.ContainsFunc(status.Replication, func(r admin.Replication) bool { return r.Bucket == bucket.Name })
		if bucket.Keep.On || copied {
			continue
		}
		if _, err := b.Store.Snapshot(bucket.Name, bucket.ID, store.LatestSnapshot); errors.Is(err, store.ErrNoSuchSnapshot) {
			status.UnprotectedBuckets = append(status.UnprotectedBuckets, bucket.Name)
		}
	}
}

// watchedBuckets is the store, as the alert on mass deletion needs it.
type watchedBuckets struct {
	store *store.Store
	log   *slog.Logger
}

// Files is 0 for a bucket that can't be read or is gone, which errs towards an alert.
func (w watchedBuckets) Files(bucket string) int64 {
	usage, _ := w.store.Usage(bucket)
	return usage.Objects
}

// Remedy names the last snapshot before a time, and keeps thinning from it: the alert may be read days later.
func (w watchedBuckets) Remedy(name string, began time.Time) string {
	const stop = "If that was not meant, stop the client or take its rights away. "
	bucket, err := w.store.Bucket(name)
	var snapshots []store.Snapshot
	if err == nil {
		snapshots, err = w.store.Snapshots(name, bucket.ID)
	}
	if err != nil {
		return stop + "The bucket's snapshots could not be listed: " + err.Error() + "."
	}
	for _, s := range slices.Backward(snapshots) {
		if s.Time.After(began) {
			continue
		}
		if err := w.store.SpareSnapshot(name, bucket.ID, s.Name, began.Add(spareFor)); err != nil {
			w.log.Warn("the snapshot before a mass deletion may be thinned away", "bucket", name, "snapshot", s.Name, "reason", err)
		}
		return fmt.Sprintf(stop+`The last snapshot before it is %s. "torpor snapshot restore %s %[1]s" makes the bucket as it was then; `+
			"write %[2]s/FOLDER to restore one folder.", s.Name, name)
	}
	if bucket.Versioning != store.Unversioned {
		return stop + "There is no snapshot from before it. Restore the old versions in the console."
	}
	return stop + "There is no snapshot from before it, so only a copy elsewhere can bring the files back."
}
