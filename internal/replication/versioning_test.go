package replication

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/remote"
	"torpor/internal/store"
)

// sayVersioning answers for the site, and refuses if status is a number.
func (s *site) sayVersioning(status string) {
	s.intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if !r.URL.Query().Has("versioning") {
			return false
		}
		if code := map[string]int{"403": http.StatusForbidden, "501": http.StatusNotImplemented, "500": http.StatusInternalServerError}[status]; code != 0 {
			w.WriteHeader(code)
		}
		_, _ = io.WriteString(w, "<VersioningConfiguration><Status>"+status+"</Status></VersioningConfiguration>")
		return true
	})
}

func TestATargetMustKeepVersions(t *testing.T) {
	t.Parallel()
	target, source := newTargetSite(t), newSite(t)
	wish := source.wish(target, admin.NewReplication{})
	wish.AllowUnversioned = false
	for status, want := range map[string]string{
		"": "keeps no versions", "501": "keeps no versions", "Suspended": "suspended", "403": "s3:GetBucketVersioning", "500": "can't ask",
	} {
		target.sayVersioning(status)
		if _, err := source.Add(t.Context(), wish); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "--allow-unversioned") {
			t.Errorf("%q gives %v, want %q", status, err, want)
		}
	}
	target.sayVersioning("Enabled")
	if r, err := source.Add(t.Context(), wish); err != nil || r.VersionsWarning() != "" {
		t.Fatalf("%+v, %v", r, err)
	}

	target.sayVersioning("Suspended")
	source.await("a retry to find the suspension", func(r admin.Replication) bool {
		source.retry()
		return strings.Contains(r.Summary(), "suspended")
	})
	target.comeBack()
	source.stop()
	source.start()
	source.await("a start to ask", func(r admin.Replication) bool {
		return strings.Contains(r.VersionsWarning(), "photos keeps no versions")
	})
}

func TestAPauseOutlastsARestartAndLosesNothing(t *testing.T) {
	source, target := newPair(t, false)
	_, err := source.Pause(bucket)
	must(t, err)
	source.put("a", 10)
	source.stop()
	source.start()
	source.replicate(target, admin.NewReplication{})
	source.await("the pause", func(r admin.Replication) bool { return r.PausedByUser && r.PendingObjects == 1 })
	if _, err := source.Retry(bucket); err == nil || target.has("a") {
		t.Fatalf("a paused replication goes on: %v", err)
	}
	_, err = source.Resume(bucket)
	must(t, err)
	source.catchUp()
	source.wantCopied(target, "a")
}

func TestAClientCannotForgeTheNotesForImport(t *testing.T) {
	source, target := newPair(t, false)
	source.putWith("a", 10, store.WriteOptions{Metadata: store.Metadata{User: map[string]string{remote.FileNote: "104755 0 0 /"}}})
	source.tag("a", store.Tag{Key: remote.GoneTag, Value: "2020-01-01T00:00:00Z"})
	source.catchUp()
	if o, err := target.store.HeadObject(store.ObjectRef{Bucket: bucket, Key: "a"}); err != nil || len(o.Tags)+len(o.Metadata.User) > 0 {
		t.Errorf("%+v, %v", o, err)
	}
}
