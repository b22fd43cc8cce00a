package s3api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func versioningIs(status string) string {
	return "<VersioningConfiguration><Status>" + status + "</Status></VersioningConfiguration>"
}

func (a answer) version() string { return a.header.Get("x-amz-version-id") }

// carries checks headers of the form "name: value". An empty value means that the header is absent.
func (f *fixture) carries(a answer, headers ...string) {
	f.Helper()
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		f.equal(name, a.header.Get(name), value)
	}
}

func (f *fixture) says(a answer, pieces ...string) {
	f.Helper()
	for _, piece := range pieces {
		if !strings.Contains(a.body, piece) {
			f.Errorf("%q lacks %q", a.body, piece)
		}
	}
}

func TestVersionsOutliveOverwritesAndDeletes(t *testing.T) {
	f := start(t)
	f.carries(f.want("PUT /photos/k", "zero", 200, ""), "x-amz-version-id: ")
	f.carries(f.want("GET /photos/k", "", 200, ""), "x-amz-version-id: ")
	f.equal("a status", strings.Contains(f.want("GET /photos?versioning", "", 200, "").body, "Status"), false)
	f.want("PUT /photos?versioning", versioningIs("Enabled"), 200, "")
	f.says(f.want("GET /photos?versioning", "", 200, ""), "<Status>Enabled</Status>")
	f.carries(f.want("HEAD /photos/k", "", 200, ""), "x-amz-version-id: null")

	one := f.want("PUT /photos/k", "one", 200, "").version()
	deleted := f.want("DELETE /photos/k", "", 204, "")
	marker := deleted.version()
	isMarker := []string{"x-amz-delete-marker: true", "x-amz-version-id: " + marker}
	f.carries(deleted, isMarker...)
	f.carries(f.want("GET /photos/k", "", 404, "NoSuchKey"), isMarker...)
	f.carries(f.want("GET /photos/k?versionId="+marker, "", 405, "MethodNotAllowed"), isMarker...)
	f.carries(f.want("PUT /photos/c", "", 404, "NoSuchKey", "x-amz-copy-source: photos/k"), "x-amz-delete-marker: ")
	f.want("PUT /photos/c", "", 400, "InvalidRequest", "x-amz-copy-source: photos/k?versionId="+marker)
	f.equal("the null version", f.want("GET /photos/k?versionId=null", "", 200, "").body, "zero")
	f.want("DELETE /photos", "", 409, "BucketNotEmpty")

	f.carries(f.want("DELETE /photos/k?versionId="+marker, "", 204, ""), isMarker...)
	f.equal("after the marker", f.want("GET /photos/k", "", 200, "").body, "one")
	f.want("GET /photos/k?versionId="+marker, "", 404, "NoSuchVersion")
	f.carries(f.want("PUT /photos/k", "", 200, "", "x-amz-copy-source: photos/k?versionId=null"), "x-amz-copy-source-version-id: null")
	f.equal("restored", f.want("GET /photos/k", "", 200, "").body, "zero")

	f.want("PUT /photos?versioning", versioningIs("Suspended"), 200, "")
	f.carries(f.want("PUT /photos/k", "two", 200, ""), "x-amz-version-id: ")
	f.equal("the new null version", f.want("GET /photos/k?versionId=null", "", 200, "").body, "two")
	f.equal("an older version", f.want("GET /photos/k?versionId="+one, "", 200, "").body, "one")

	f.want("DELETE /photos/k?versionId=", "", 400, "InvalidArgument")
	f.want("GET /photos/k?versionId=3", "", 400, "InvalidArgument")
	f.want("PUT /photos/c", "", 400, "InvalidArgument", "x-amz-copy-source: photos/k?versionId=")
	f.want("PUT /photos?versioning", versioningIs("Disabled"), 400, "MalformedXML")
	f.want("PUT /photos?versioning", "<VersioningConfiguration><MfaDelete>Enabled</MfaDelete></VersioningConfiguration>", 501, "NotImplemented")
	f.want("GET /photos?versions&version-id-marker="+one, "", 400, "InvalidArgument")
}

func TestVersionsAreListedNewestFirstInPages(t *testing.T) {
	f := start(t)
	f.want("PUT /photos?versioning", versioningIs("Enabled"), 200, "")
	var want []string
	for _, key := range []string{"a", "b"} {
		old := f.want("PUT /photos/"+key, "old", 200, "").version()
		marker := f.want("DELETE /photos/"+key, "", 204, "").version()
		latest := f.want("PUT /photos/"+key, "newer", 200, "").version()
		want = append(want, key+" "+latest+" true 5 root", key+" "+marker+" false marker", key+" "+old+" false 3 root")
	}
	f.put("c/d", nil)
	want = append(want, "c/")

	var got []string
	pages := s3.NewListObjectVersionsPaginator(f.sdk, &s3.ListObjectVersionsInput{Bucket: bucket, MaxKeys: aws.Int32(1), Delimiter: new("/")})
	for pages.HasMorePages() && len(got) <= len(want) {
		page := must(pages.NextPage(t.Context()))
		for _, v := range page.Versions {
			got = append(got, fmt.Sprintf("%s %s %t %d %s", *v.Key, *v.VersionId, *v.IsLatest, *v.Size, *v.Owner.ID))
		}
		for _, m := range page.DeleteMarkers {
			got = append(got, fmt.Sprintf("%s %s %t marker", *m.Key, *m.VersionId, *m.IsLatest))
		}
		for _, p := range page.CommonPrefixes {
			got = append(got, *p.Prefix)
		}
	}
	f.equal("versions", strings.Join(got, "\n"), strings.Join(want, "\n"))
}
