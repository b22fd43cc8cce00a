package store_test

import (
	"testing"
	"time"

	"torpor/internal/store"
)

func TestWhileSnapshotsAreOffOnlyThatOfARestoreExpires(t *testing.T) {
	const spared = "2100-01-01_00.00.00"
	f := open(t)
	set := f.onCalendar()
	f.ok(f.SetKeep(bucket, anyBucket, store.DefaultKeep))
	f.put("k", noise(1, 10))
	f.ok(f.Delete(bucket, "k"))
	f.ok(f.SpareSnapshot(bucket, anyBucket, spared, time.Date(2100, 1, 31, 0, 0, 0, 0, time.UTC)))
	f.ok(f.SetKeep(bucket, anyBucket, store.Keep{}))
	r, err := f.Restore(t.Context(), bucket, store.RestoreOptions{Snapshot: spared})
	f.ok(err)
	f.wantSnapshots(spared, r.Undo)
	set(40 * day)
	f.ok(f.TendSnapshots(t.Context()))
	f.wantSnapshots(spared)
}
