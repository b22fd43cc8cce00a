package s3api_test

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"torpor/internal/store"
)

func TestAttributesPageThroughParts(t *testing.T) {
	f, key := start(t), new("k")
	id := must(f.sdk.CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{Bucket: bucket, Key: key, ChecksumAlgorithm: "SHA1"})).UploadId
	var parts []types.CompletedPart
	for i, size := range []int{partSize, 7} {
		number := int32(2*i + 1)
		part := must(f.sdk.UploadPart(t.Context(), &s3.UploadPartInput{
			Bucket: bucket, Key: key, UploadId: id, PartNumber: &number, Body: bytes.NewReader(noise(size)), ChecksumAlgorithm: "SHA1",
		}))
		parts = append(parts, types.CompletedPart{PartNumber: &number, ETag: part.ETag, ChecksumSHA1: part.ChecksumSHA1})
	}
	whole := must(f.sdk.CompleteMultipartUpload(t.Context(), &s3.CompleteMultipartUploadInput{
		Bucket: bucket, Key: key, UploadId: id, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	}))
	in := &s3.GetObjectAttributesInput{Bucket: bucket, Key: key, MaxParts: new(int32(1)), ObjectAttributes: types.ObjectAttributes("").Values()}
	for i, want := range parts {
		got := must(f.sdk.GetObjectAttributes(t.Context(), in))
		f.equal("ETag", *got.ETag, strings.Trim(*whole.ETag, `"`))
		f.equal("size", *got.ObjectSize, int64(partSize+7))
		f.equal("checksum", *got.Checksum.ChecksumSHA1, *whole.ChecksumSHA1)
		page := got.ObjectParts
		f.equal("page", fmt.Sprint(*page.TotalPartsCount, len(page.Parts), *page.IsTruncated), fmt.Sprint(2, 1, i == 0))
		f.equal("number", *page.Parts[0].PartNumber, *want.PartNumber)
		f.equal("the part's checksum", *page.Parts[0].ChecksumSHA1, *want.ChecksumSHA1)
		in.PartNumberMarker = page.NextPartNumberMarker
	}
	f.equal("unasked for", strings.Contains(f.want("GET /photos/k?attributes", "", 200, "", "x-amz-object-attributes: ETag").body, "Size"), false)
	f.want("GET /photos/k?attributes", "", 400, "InvalidArgument")
	f.want("GET /photos/k?attributes", "", 400, "InvalidArgument", "x-amz-object-attributes: ETag", "x-amz-max-parts: -1")
}

func TestACopyMayChangeItsChecksumAlgorithm(t *testing.T) {
	f := start(t)
	line, list := f.uploadOnePart("k", "123456789", nil, nil)
	f.want(line, list, 200, "")
	// The catalogued check values of "123456789".
	for algorithm, want := range map[string]string{
		"CRC32": "y/Q5Jg==", "CRC32C": "4waSgw==", "CRC64NVME": "rosUhgp5mIg=",
		"SHA1": "98O8HYCOBHMq32eZZczDTKeuNEE=", "SHA256": "FeKw08M4keuw8e9gnsQZQgwg4yDOlMZfvIwzEkSOsiU=",
	} {
		f.says(f.want("PUT /photos/c", "", 200, "", "x-amz-copy-source: photos/k", "x-amz-checksum-algorithm: "+algorithm), want)
		f.carries(f.want("GET /photos/c", "", 200, "", "x-amz-checksum-mode: ENABLED"),
			"x-amz-checksum-"+algorithm+": "+want, "x-amz-checksum-type: FULL_OBJECT")
	}
}

func (f *fixture) configureBucket(change func(*store.Bucket)) {
	if err := f.store.UpdateBucket(*bucket, func(b *store.Bucket) error { change(b); return nil }); err != nil {
		f.Fatal(err)
	}
}

func TestRepliesSayWhenLifecycleWillAct(t *testing.T) {
	f := start(t)
	date := time.Date(2120, 1, 1, 0, 0, 0, 0, time.UTC)
	f.configureBucket(func(b *store.Bucket) {
		b.Lifecycle = []store.Rule{{ID: `a "rule"`, Prefix: "p", Date: date, AbortDays: 2}}
	})
	for key, written := range f.everyWrite() {
		want := "x-amz-expiration: "
		if key != "copy" {
			want += `expiry-date="Mon, 01 Jan 2120 00:00:00 GMT", rule-id="a%20%22rule%22"`
		}
		f.carries(written, want)
		f.carries(f.want("HEAD /photos/"+key, "", 200, ""), want)
	}
	line, _ := f.uploadOnePart("p", "", nil, nil)
	for _, line := range []string{"POST /photos/p?uploads", strings.Replace(line, "POST", "GET", 1)} {
		got := f.want(line, "", 200, "")
		f.carries(got, "x-amz-abort-rule-id: a%20%22rule%22")
		left := time.Until(must(http.ParseTime(got.header.Get("x-amz-abort-date"))))
		f.equal("two days, rounded up to midnight", left > 47*time.Hour && left <= 72*time.Hour, true)
	}
}

func TestAQuotaRefusesWritesButNotDeletes(t *testing.T) {
	f := start(t)
	f.configureBucket(func(b *store.Bucket) { b.Quota = 5 })
	f.want("PUT /photos/a", "abc", 200, "")
	f.want("PUT /photos/b", "abc", 403, "QuotaExceeded")
	f.want("PUT /photos/b", "", 403, "QuotaExceeded", "x-amz-copy-source: photos/a")
	f.want("DELETE /photos/a", "", 204, "")
	f.want("PUT /photos/b", "abc", 200, "")
}
