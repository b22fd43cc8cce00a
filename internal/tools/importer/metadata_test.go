package importer_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"torpor/internal/tools/importer"
)

func (s *side) wantMetadata(key, camera, tag string) {
	s.t.Helper()
	_, header := s.get(bucket+"/"+key, nil)
	tags, _ := s.get(bucket+"/"+key, url.Values{"tagging": {""}})
	if got := header.Get("X-Amz-Meta-Camera"); got != camera || !strings.Contains(string(tags), tag) {
		s.t.Errorf("%q has the camera %q and %s, want %q and %s", key, got, tags, camera, tag)
	}
}

func (s *side) update(opts importer.Options, job importer.Job, updated, skipped int64) {
	s.t.Helper()
	if report := s.run(opts, job, 0, skipped); report.Updated.Count != updated {
		s.t.Errorf("got %+v, want %d updated", report, updated)
	}
}

func TestAFlagFindsEveryChangeOfMetadataAndTags(t *testing.T) {
	t.Parallel()
	const odd = "/a b+ü%?"
	from, to, data := newSource(t), newSide(t), []byte("bytes")
	for _, key := range []string{odd, "retagged", "same", "stripped"} {
		from.put(key, data, http.Header{"X-Amz-Meta-Camera": {"old"}, "X-Amz-Tagging": {"room=attic&a=1"}})
	}
	job, all := from.store().Job(bucket, ""), importer.Options{Metadata: true}
	to.run(plain, job, 4, 0)
	from.put(odd, data, http.Header{"X-Amz-Meta-Camera": {"new"}, "X-Amz-Tagging": {"room=attic&a=1"}})
	from.put("retagged", data, http.Header{"X-Amz-Meta-Camera": {"old"}, "X-Amz-Tagging": {"room=cellar"}})
	from.put("stripped", data, nil)
	// Torpor keeps neither of these as it is sent.
	from.reset(rewrite(func(_ *http.Request, header http.Header, body []byte) []byte {
		header.Set("Content-Encoding", "aws-chunked")
		header.Del("Content-Type")
		return body
	}))

	to.update(importer.Options{Metadata: true, DryRun: true}, job, 3, 4)
	to.wantMetadata(odd, "old", "attic")
	untagged := from.store()
	untagged.NoTags = true
	to.update(all, untagged.Job(bucket, ""), 2, 4)
	to.wantMetadata(odd, "new", "attic")
	to.wantMetadata("stripped", "", "attic")
	to.update(all, job, 2, 4)
	to.wantMetadata("retagged", "old", "cellar")
	to.wantMetadata("stripped", "", "<TagSet></TagSet>")
	to.update(all, job, 0, 4)
	to.want(odd, data)
	from.wantMoved()
}

func TestARerunLooksAtMetadataOnlyOfWhatWasWrittenAgain(t *testing.T) {
	t.Parallel()
	from, to := newSource(t), newSide(t)
	from.put("first", nil, nil)
	from.put("photo", []byte("bytes"), nil)
	job := from.store().Job(bucket, "")
	to.run(plain, job, 2, 0)
	from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if strings.HasSuffix(r.URL.Path, "/photo") {
			t.Errorf("a rerun asked for %s %s", r.Method, r.URL)
		}
		server.ServeHTTP(w, r)
	})
	to.update(plain, job, 0, 2)

	from.put("photo", []byte("bytes"), http.Header{"X-Amz-Meta-Camera": {"new"}})
	from.reset(rewrite(func(_ *http.Request, _ http.Header, body []byte) []byte {
		year := time.Now().UTC()
		return []byte(strings.ReplaceAll(string(body), "<LastModified>"+year.Format("2006"), "<LastModified>"+year.AddDate(4, 0, 0).Format("2006")))
	}))
	to.run(plain, job, 0, 1, "photo=only its metadata")
	to.wantMetadata("photo", "", "")
	to.update(importer.Options{Replace: importer.ReplaceOlder}, job, 1, 2)
	to.wantMetadata("photo", "new", "")
}

func TestNewMetadataKeepsTheNoteOfTheSourcesETag(t *testing.T) {
	t.Parallel()
	from, to, data := newSource(t), newSide(t), []byte("bytes")
	from.putParts("parts", data)
	source := from.store()
	source.IgnoreETags = true
	job := source.Job(bucket, "")
	to.run(plain, job, 1, 0)
	from.reset(rewrite(func(_ *http.Request, header http.Header, body []byte) []byte {
		header.Set("X-Amz-Meta-Camera", "new")
		return body
	}))
	to.update(importer.Options{Metadata: true}, job, 1, 1)
	to.update(importer.Options{Metadata: true}, job, 0, 1)
	if header := to.want("parts", data); header.Get("X-Amz-Meta-Torpor-Source-Etag") == "" {
		t.Errorf("got %v", header)
	}
}
