package s3api_test

import (
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/s3api"
)

func TestOnlyAnObjectsBytesWakeADisk(t *testing.T) {
	box := testpool.New(t, testpool.Shape{})
	journal, _ := box.Start(t)
	f := newFixture(t, store.New(journal))
	f.serve(httptest.NewServer(s3api.New(f.config)))
	f.want("PUT /photos", "", 200, "")
	f.enableLock()
	customer := customerHeaders(ofTarget, "a")
	old := f.want("PUT /photos/k", "old", 200, "").version()
	etag := f.want("PUT /photos/k", "new", 200, "").header.Get("ETag")
	f.want("PUT /photos/sealed", "abc", 200, "", serverEncrypts)
	f.want("PUT /photos/secret", "abc", 200, "", customer...)
	complete, list := f.uploadOnePart("parts", "abc", nil, nil)
	protect := func() {
		f.want("PUT /photos/k?retention", retentionOf("GOVERNANCE", 2110), 200, "")
		f.want("PUT /photos/k?legal-hold", "<LegalHold><Status>ON</Status></LegalHold>", 200, "")
	}
	protect()
	if err := journal.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := box.Gate.Sleep(t.Context()); err != nil {
		t.Fatal(err)
	}
	spinUps := func() (n int64) {
		for _, disk := range box.Gate.Status() {
			n += disk.SpinUps
		}
		return n
	}
	before := spinUps()
	var touches atomic.Int64
	for _, disk := range box.Cold {
		disk.SetHook(func(fakedisk.Op, string) error { touches.Add(1); return nil })
	}

	for _, line := range []string{
		"HEAD /photos/k?versionId=" + old, "HEAD /photos/sealed", "GET /photos?versions", "GET /photos?list-type=2&fetch-owner=true",
		"GET /photos?versioning", "GET /photos?object-lock", "GET /photos/k?tagging", strings.Replace(complete, "POST", "GET", 1),
	} {
		f.want(line, "", 200, "")
	}
	f.want("HEAD /photos/k?partNumber=1", "", 206, "")
	f.want("HEAD /photos/secret", "", 200, "", customer...)
	f.want("GET /photos/secret", "", 400, "InvalidArgument", customerHeaders(ofTarget, "b")...)
	f.want("GET /photos/k", "", 304, "", "If-None-Match: "+etag)
	f.want("GET /photos/k?attributes", "", 200, "", "x-amz-object-attributes: Checksum,ObjectParts")
	f.want("PUT /photos/k?tagging", taggingOf("a", "b"), 200, "")
	protect() // The same again is no new protection.
	f.want("PUT /photos/c", "", 200, "", "x-amz-copy-source: photos/k?versionId="+old, "x-amz-checksum-algorithm: CRC64NVME")
	f.want("PUT /photos/c", "", 412, "PreconditionFailed", "x-amz-copy-source: photos/k", serverEncrypts, "If-None-Match: *")
	f.want("PUT /photos/c", "", 200, "", append(customer, "x-amz-copy-source: photos/sealed")...)
	f.want("PUT /photos/c", "", 200, "", slices.Concat(customerHeaders(ofSource, "a"), []string{serverEncrypts, "x-amz-copy-source: photos/secret"})...)
	f.want(strings.Replace(complete, "POST", "PUT", 1)+"&partNumber=2", "", 200, "", "x-amz-copy-source: photos/k", "x-amz-copy-source-range: bytes=1-1")
	f.want(complete, list, 200, "", "If-None-Match: *")
	f.want("PUT /photos/k", "newer", 200, "", "If-Match: "+etag, serverEncrypts)
	f.want("DELETE /photos/k", "", 204, "", "If-Match: *")
	f.want("POST /photos?delete", "<Delete><Object><Key>k</Key><VersionId>"+old+"</VersionId></Object></Delete>", 200, "")
	f.want("PUT /photos?tagging", taggingOf("a", "b"), 204, "")
	f.want("DELETE /photos?encryption", "", 204, "")
	f.equal("spin-ups", spinUps()-before, int64(0))
	f.equal("operations on cold disks", touches.Load(), int64(0))

	f.wantContent("sealed", []byte("abc"))
	f.equal("spin-ups for a read", spinUps()-before, int64(1))
}
