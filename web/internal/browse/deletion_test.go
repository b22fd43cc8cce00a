package browse_test

import (
	"testing"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
)

func TestDeletingWhatIsGoneIsNoSuccess(t *testing.T) {
	for _, versioning := range []store.Versioning{store.Unversioned, store.VersioningEnabled, store.VersioningSuspended} {
		f := open(t, store.Settings{Versioning: versioning}, 0)
		f.ok(f.put("a", "x"))
		f.ok(f.put("d/a", "x"))
		want := func(allVersions bool, deleted, gone int) {
			t.Helper()
			report, err := f.Delete(admin.ObjectDeletion{Bucket: bucket, Keys: []string{"a"}, Folders: []string{"d/"}, AllVersions: allVersions})
			if f.ok(err); report.Deleted != deleted || len(report.Refused) != gone || gone > 0 && !(report.Refused[0].Gone && report.Refused[1].Gone) {
				t.Errorf("versioning %s: got %+v, want %d deleted and %d gone", versioning, report, deleted, gone)
			}
		}
		want(false, 2, 0)
		want(false, 0, 2)
		if versioning == store.VersioningEnabled {
			want(true, 4, 0) // No second marker was made.
			want(true, 0, 2)
			_, err := f.DeleteVersion(admin.VersionChange{ObjectName: admin.ObjectName{Bucket: bucket, Key: "a", Version: "null"}})
			f.refused(err, fault.NotFound, "already")
		}
	}
}
