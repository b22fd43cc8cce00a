package s3api_test

import (
	"strings"
	"testing"
)

func TestRangesAndConditions(t *testing.T) {
	f := start(t)
	const all, etag = "0123456789", `"781e5e245d69b566979b86e28d23f2c7"`
	const past, future = "Sat, 01 Jan 2000 00:00:00 GMT", "Fri, 01 Jan 2100 00:00:00 GMT"
	f.equal("ETag", f.want("PUT /photos/k", all, 200, "").header.Get("ETag"), etag)
	modified := f.want("HEAD /photos/k", "", 200, "").header.Get("Last-Modified")

	for _, c := range []struct {
		headers    string
		status     int
		body, span string // for a refusal, body is its code
	}{
		{"Range: bytes=2-4", 206, "234", "bytes 2-4/10"},
		{"Range: bytes=0-0", 206, "0", "bytes 0-0/10"},
		{"Range: bytes=7-", 206, "789", "bytes 7-9/10"},
		{"Range: bytes=-2", 206, "89", "bytes 8-9/10"},
		{"Range: bytes=-20", 206, all, "bytes 0-9/10"},
		{"Range: bytes=9-99999999999999999999", 206, "9", "bytes 9-9/10"},
		{"Range: bytes=10-", 416, "InvalidRange", "bytes */10"},
		{"Range: bytes=-0", 416, "InvalidRange", "bytes */10"},
		{"Range: bytes=4-2", 200, all, ""},
		{"Range: bytes=-", 200, all, ""},
		{"Range: bytes=0-1,3-4", 200, all, ""},
		{"Range: bytes=2-4|If-Range: " + etag, 206, "234", "bytes 2-4/10"},
		{`Range: bytes=2-4|If-Range: "other"`, 200, all, ""},
		{`If-Match: "other", ` + etag, 200, all, ""},
		{"If-Match: W/" + etag, 412, "PreconditionFailed", ""},
		{"If-None-Match: " + etag, 304, "", ""},
		{"If-None-Match: *|Range: bytes=10-", 304, "", ""},
		{"If-Modified-Since: " + modified, 304, "", ""},
		{"If-Modified-Since: " + past, 200, all, ""},
		{"If-Modified-Since: soon", 200, all, ""},
		{"If-Unmodified-Since: " + modified, 200, all, ""},
		{"If-Unmodified-Since: " + past, 412, "PreconditionFailed", ""},
		{"If-Match: " + etag + "|If-Unmodified-Since: " + past, 200, all, ""},
		{`If-None-Match: "other"|If-Modified-Since: ` + future, 200, all, ""},
	} {
		headers := strings.Split(c.headers, "|")
		head := f.want("HEAD /photos/k", "", c.status, "", headers...)
		f.equal(c.headers, head.header.Get("Content-Range"), c.span)
		if c.status >= 400 {
			f.want("GET /photos/k", "", c.status, c.body, headers...)
			continue
		}
		got := f.want("GET /photos/k", "", c.status, "", headers...)
		f.equal(c.headers, got.body, c.body)
		f.equal(c.headers, got.header.Get("Content-Range"), c.span)
		f.equal(c.headers, got.header.Get("ETag"), etag)
	}

	f.put("empty", nil)
	f.want("GET /photos/empty", "", 416, "InvalidRange", "Range: bytes=0-")
	f.equal("the only part", f.want("GET /photos/k?partNumber=1", "", 206, "").body, all)
	f.want("GET /photos/k?partNumber=2", "", 416, "InvalidPartNumber")
	f.want("GET /photos/k?partNumber=1", "", 400, "InvalidRequest", "Range: bytes=0-")
}

func TestMetadataFollowsTheDirective(t *testing.T) {
	f := start(t)
	headers := []string{
		"Content-Type: text/x-note", "Content-Encoding: gzip", "Content-Disposition: inline", "Content-Language: cy",
		"Cache-Control: no-store", "Expires: never", "x-amz-meta-colour: grün", "x-amz-meta-blank: ",
	}
	f.want("PUT /photos/k", "<html>", 200, "", headers...)
	f.want("PUT /photos/same", "", 200, "", "x-amz-copy-source: /photos/k", "Content-Type: ignored")
	f.want("PUT /photos/k", "", 200, "", "x-amz-copy-source: photos/k", "x-amz-metadata-directive: REPLACE")
	same, replaced := f.want("GET /photos/same", "", 200, ""), f.want("GET /photos/k", "", 200, "")
	f.equal("content", replaced.body, "<html>")
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		f.equal(name, len(same.header.Values(name)), 1)
		f.equal(name, same.header.Get(name), value)
		f.equal(name, replaced.header.Get(name), map[string]string{"Content-Type": "binary/octet-stream"}[name])
	}
}
