package importer_test

import (
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/minio/minio-go/v7"

	"torpor/internal/remote"
)

func (s *side) copyInParts(key, source string, size int64) {
	s.t.Helper()
	core, ctx := minio.Core{Client: s.back.Client}, s.t.Context()
	id, err := core.NewMultipartUpload(ctx, bucket, key, minio.PutObjectOptions{})
	must(s.t, err)
	var parts []minio.CompletePart
	for offset := int64(0); offset < size; offset += partSize {
		part, err := core.CopyObjectPart(ctx, bucket, source, bucket, key, id, len(parts)+1, offset, min(partSize, size-offset), nil)
		must(s.t, err)
		parts = append(parts, part)
	}
	_, err = core.CompleteMultipartUpload(ctx, bucket, key, id, parts, minio.PutObjectOptions{})
	must(s.t, err)
}

func TestAnETagThatIsNoMD5IsToldFromDamage(t *testing.T) {
	t.Parallel()
	from := newSource(t)
	data := map[string][]byte{"original": random(1, partSize+9), "small": random(2, 1000), "void": nil}
	for key, bytes := range data {
		from.put(key, bytes, nil)
	}
	from.copyInParts("copy", "original", partSize+9)
	data["copy"] = data["original"]

	torpor := func(http.Header) {}
	other := func(h http.Header) { h.Del(remote.MD5Header); h.Set("ETag", `"0123456789abcdef0123456789abcdef"`) }
	bare := func(h http.Header) { other(h); withoutChecksum(h) }
	encrypted := func(h http.Header) { bare(h); h.Set("X-Amz-Server-Side-Encryption", "AES256") }
	for _, c := range []struct {
		name, key string
		describe  func(http.Header)
		// damage, given the number of a read, is added to one of its bytes.
		damage    func(int32) byte
		unchecked int64
		failure   string
	}{
		{name: "a copy in parts", key: "copy", describe: torpor},
		{name: "a damaged copy in parts", key: "copy", describe: torpor, damage: func(int32) byte { return 1 }, failure: "its ETag"},
		{name: "with a checksum", key: "small", describe: other},
		{name: "damaged, with a checksum", key: "small", describe: other, damage: func(int32) byte { return 1 }, failure: "crc64nvme"},
		{name: "empty", key: "void", describe: bare, unchecked: 1},
		{name: "with no reason", key: "small", describe: bare, failure: "its ETag"},
		{name: "encrypted", key: "small", describe: encrypted, unchecked: 1},
		{name: "encrypted, on a bad line", key: "small", describe: encrypted, damage: func(n int32) byte { return byte(n) }, failure: "its ETag"},
		{name: "encrypted at Amazon", key: "small", describe: func(h http.Header) { encrypted(h); h.Set("Server", "AmazonS3") }, failure: "its ETag"},
	} {
		t.Log(c.name)
		var reads atomic.Int32
		tamper := rewrite(func(r *http.Request, header http.Header, body []byte) []byte {
			if c.describe(header); c.damage != nil && movesBytes(r) {
				body[0] += c.damage(reads.Add(1))
			}
			return body
		})
		from.reset(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			tamper(w, r, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.Header.Get("If-Match") == "" || c.key == "copy" {
					server.ServeHTTP(w, r)
				} else { // The server would not know the ETag that was made up for it.
					_, _ = w.Write(data[c.key])
				}
			}))
		})
		to, job := newSide(t), from.store().Job(bucket+"/"+c.key, "")
		if c.failure != "" {
			to.run(plain, job, 0, 0, c.key+"="+c.failure)
			to.wantNames()
		} else {
			if report := to.run(plain, job, 1, 0); report.Unchecked.Count != c.unchecked {
				t.Errorf("%s: got %+v", c.name, report)
			}
			to.want(c.key, data[c.key])
			to.run(plain, job, 0, 1)
		}
		to.wantUploads(0)
	}
}
