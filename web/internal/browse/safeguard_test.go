package browse_test

import (
	"testing"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
)

func TestSafeguardsSpareWhatWasNotAgreedTo(t *testing.T) {
	f := open(t, store.Settings{}, 0)
	versioning := func(v store.Versioning) {
		f.ok(f.Store.UpdateBucket(bucket, func(b *store.Bucket) error { b.Versioning = v; return nil }))
	}
	name := admin.ObjectName{Bucket: bucket, Key: "dir/a"}
	f.ok(f.put(name.Key, "first"))
	first, err := f.Facts(name)
	f.ok(err)
	versioning(store.VersioningEnabled)
	f.ok(f.put(name.Key, "second"))
	second, err := f.Facts(name)
	f.ok(err)
	versioning(store.VersioningSuspended)

	change := func(version string, s admin.Safeguard) admin.VersionChange {
		return admin.VersionChange{ObjectName: admin.ObjectName{Bucket: bucket, Key: name.Key, Version: version}, Safeguard: s}
	}
	for words, s := range map[string]admin.Safeguard{
		"would be destroyed": {KeepVersions: true}, "has changed": {Modified: first.Modified.Add(-time.Millisecond)},
	} {
		for _, d := range []admin.ObjectDeletion{{Keys: []string{name.Key}}, {Folders: []string{"dir/"}}} {
			d.Bucket, d.Safeguard = bucket, s
			if report, err := f.Delete(d); err != nil || report.Deleted != 0 || len(report.Refused) != 1 {
				t.Errorf("%+v gave %+v, %v", d, report, err)
			}
		}
		_, err = f.Restore(t.Context(), change(second.Version, s))
		f.refused(err, fault.Precondition, words)
		_, err = f.DeleteVersion(change(store.NullVersion, s))
		f.refused(err, fault.Precondition, words)
	}
	_, err = f.DeleteVersion(change(store.NullVersion, admin.Safeguard{Modified: first.Modified}))
	f.ok(err)
	report, err := f.Delete(admin.ObjectDeletion{Bucket: bucket, Keys: []string{name.Key}, Safeguard: admin.Safeguard{KeepVersions: true}})
	if err != nil || report.Deleted != 1 {
		t.Errorf("with nothing to lose: %+v, %v", report, err)
	}
}
