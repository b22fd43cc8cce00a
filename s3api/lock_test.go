package s3api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

const (
	bypassGovernance = "x-amz-bypass-governance-retention: true"
	untilLater       = "x-amz-object-lock-retain-until-date: 2120-01-01T00:00:00.250Z"
)

func lockConfigurationOf(retention string) string {
	if retention != "" {
		retention = "<Rule><DefaultRetention>" + retention + "</DefaultRetention></Rule>"
	}
	return "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>" + retention + "</ObjectLockConfiguration>"
}

func retentionOf(mode string, year int) string {
	return fmt.Sprintf("<Retention><Mode>%s</Mode><RetainUntilDate>%d-01-01T00:00:00Z</RetainUntilDate></Retention>", mode, year)
}

func (f *fixture) enableLock() {
	f.want("PUT /photos?versioning", versioningIs("Enabled"), 200, "")
	f.want("PUT /photos?object-lock", lockConfigurationOf(""), 200, "")
}

// uploadOnePart begins an upload, and returns the request that completes it.
func (f *fixture) uploadOnePart(key, body string, create, part []string) (line, list string) {
	f.Helper()
	_, id, _ := strings.Cut(f.want("POST /photos/"+key+"?uploads", "", 200, "", create...).body, "<UploadId>")
	id, _, _ = strings.Cut(id, "<")
	target := "/photos/" + key + "?uploadId=" + id
	etag := f.want("PUT "+target+"&partNumber=1", body, 200, "", part...).header.Get("ETag")
	return "POST " + target, "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>" + etag + "</ETag></Part></CompleteMultipartUpload>"
}

// everyWrite makes the objects "put", "copy" and "parts", each in its own way and with the same headers.
func (f *fixture) everyWrite(headers ...string) map[string]answer {
	f.Helper()
	f.put("source", []byte("abc"))
	var keys []string
	for _, header := range headers {
		if strings.Contains(header, "-customer-") {
			keys = append(keys, header)
		}
	}
	line, list := f.uploadOnePart("parts", "abc", headers, keys)
	return map[string]answer{
		"put":   f.want("PUT /photos/put", "abc", 200, "", headers...),
		"copy":  f.want("PUT /photos/copy", "", 200, "", append(headers, "x-amz-copy-source: photos/source", "x-amz-tagging-directive: REPLACE")...),
		"parts": f.want(line, list, 200, "", keys...),
	}
}

func TestLockedVersionsStayHoweverTheyWereWritten(t *testing.T) {
	for _, c := range []struct {
		headers    []string
		bypassable bool
	}{
		{[]string{"x-amz-object-lock-mode: GOVERNANCE", untilLater}, true},
		{[]string{"x-amz-object-lock-mode: COMPLIANCE", untilLater}, false},
		{[]string{"x-amz-object-lock-legal-hold: ON"}, false},
	} {
		f := start(t)
		f.want("PUT /photos/k", "", 400, "InvalidRequest", c.headers...)
		f.enableLock()
		for key, written := range f.everyWrite(c.headers...) {
			version := " /photos/" + key + "?versionId=" + written.version()
			f.want("DELETE /photos/"+key, "", 204, "")
			f.carries(f.want("HEAD"+version, "", 200, ""), c.headers...)
			f.want("DELETE"+version, "", 403, "AccessDenied")
			f.want("DELETE"+version, "", 403, "AccessDenied", "x-amz-bypass-governance-retention: false")
			if c.bypassable {
				f.want("DELETE"+version, "", 204, "", bypassGovernance)
				f.want("GET"+version, "", 404, "NoSuchVersion")
			} else {
				f.want("DELETE"+version, "", 403, "AccessDenied", bypassGovernance)
			}
		}
	}
}

func TestRetentionOnlyGrowsWithoutABypass(t *testing.T) {
	f := start(t)
	f.put("k", nil)
	f.want("GET /photos/k?retention", "", 400, "InvalidRequest")
	f.want("PUT /photos/k?retention", "<Retention/>", 400, "InvalidRequest")
	f.enableLock()
	f.want("GET /photos/k?retention", "", 404, "NoSuchObjectLockConfiguration")
	f.want("GET /photos/k?legal-hold", "", 404, "NoSuchObjectLockConfiguration")
	for _, c := range []struct {
		body   string
		bypass bool
		status int
		code   string
	}{
		{retentionOf("governance", 2110), false, 400, "MalformedXML"},
		{"<Retention><Mode>GOVERNANCE</Mode></Retention>", false, 400, "MalformedXML"},
		{retentionOf("GOVERNANCE", 2001), false, 400, "InvalidArgument"},
		{retentionOf("GOVERNANCE", 2110), false, 200, ""},
		{retentionOf("GOVERNANCE", 2109), false, 403, "AccessDenied"},
		{"<Retention/>", false, 403, "AccessDenied"},
		{"<Retention/>", true, 200, ""},
		{retentionOf("COMPLIANCE", 2105), false, 200, ""},
		{retentionOf("COMPLIANCE", 2104), true, 403, "AccessDenied"},
		{retentionOf("GOVERNANCE", 2106), true, 403, "AccessDenied"},
		{retentionOf("COMPLIANCE", 2106), false, 200, ""},
	} {
		f.want("PUT /photos/k?retention", c.body, c.status, c.code, fmt.Sprint("x-amz-bypass-governance-retention: ", c.bypass))
	}
	f.says(f.want("GET /photos/k?retention", "", 200, ""), "<Mode>COMPLIANCE</Mode><RetainUntilDate>2106-01-01T00:00:00.000Z<")
	for _, status := range []string{"<Status>ON</Status>", "<Status>OFF</Status>"} {
		f.want("PUT /photos/k?legal-hold", "<LegalHold>"+status+"</LegalHold>", 200, "")
		f.says(f.want("GET /photos/k?legal-hold", "", 200, ""), status)
	}
	f.want("PUT /photos/k?legal-hold", "<LegalHold/>", 400, "MalformedXML")
	f.want("PUT /photos/k", "", 400, "InvalidArgument", untilLater)
}

func TestDefaultRetention(t *testing.T) {
	f := start(t)
	const days = "<Mode>COMPLIANCE</Mode><Days>2</Days>"
	f.want("GET /photos?object-lock", "", 404, "ObjectLockConfigurationNotFoundError")
	f.want("PUT /photos?object-lock", lockConfigurationOf(days), 409, "InvalidBucketState")
	f.enableLock()
	f.want("PUT /photos?versioning", versioningIs("Suspended"), 409, "InvalidBucketState")
	f.want("PUT /photos?object-lock", lockConfigurationOf(days+"<Years>1</Years>"), 400, "MalformedXML")
	f.want("PUT /photos?object-lock", lockConfigurationOf("<Mode>COMPLIANCE</Mode><Days>0</Days>"), 400, "InvalidRetentionPeriod")
	for _, retention := range []string{"<Mode>GOVERNANCE</Mode><Years>1</Years>", days} {
		f.want("PUT /photos?object-lock", lockConfigurationOf(retention), 200, "")
		f.says(f.want("GET /photos?object-lock", "", 200, ""), retention)
	}
	for key := range f.everyWrite() {
		head := must(f.sdk.HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: bucket, Key: &key}))
		f.equal(key, head.ObjectLockMode, types.ObjectLockModeCompliance)
		f.equal(key, head.ObjectLockRetainUntilDate.Sub(*head.LastModified).Round(time.Hour), 48*time.Hour)
	}
}

func TestEachKeyOfADeleteHasItsOwnOutcome(t *testing.T) {
	f := start(t)
	f.enableLock()
	held := f.want("PUT /photos/held", "", 200, "", "x-amz-object-lock-legal-hold: ON").version()
	free := f.want("PUT /photos/free", "", 200, "").version()
	etag := f.want("PUT /photos/marked", "", 200, "").header.Get("ETag")
	out := must(f.sdk.DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: bucket, Delete: &types.Delete{Objects: []types.ObjectIdentifier{
		{Key: new("")}, {Key: new("held"), VersionId: &held}, {Key: new("held"), ETag: new("other")}, {Key: new("held"), VersionId: new("3")},
		{Key: new("free"), VersionId: &free}, {Key: new("marked"), ETag: &etag},
	}}}))
	var codes []string
	for _, refusal := range out.Errors {
		codes = append(codes, *refusal.Code)
	}
	f.equal("errors", strings.Join(codes, " "), "InvalidArgument AccessDenied PreconditionFailed InvalidArgument")
	f.equal("the version deleted", *out.Deleted[0].VersionId, free)
	f.equal("the new marker", *out.Deleted[1].DeleteMarkerVersionId, f.want("HEAD /photos/marked", "", 404, "").version())
	f.equal("keys", strings.Join(f.keys(), " "), "held")
}
