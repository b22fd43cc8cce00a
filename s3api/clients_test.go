package s3api_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/feature/s3/transfermanager"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

var awkwardKeys = []string{
	"a//b", "../x", "./.", "dir/", "/lead", "+", "%", "%2F", "a b+c", "q?x=1&y#z", "semi;colon", `<&>"'`, "line\r\nend\t", `back\slash`,
	"*~!$(),:@=", strings.Repeat("😀", 256),
}

// overBoth runs test with and without TLS, since clients choose how to sign a body by it.
func overBoth(t *testing.T, test func(*fixture)) {
	t.Run("http", func(t *testing.T) { test(startWith(t, httptest.NewServer)) })
	t.Run("https", func(t *testing.T) { test(startWith(t, httptest.NewTLSServer)) })
}

func (f *fixture) minio(trailers bool) *minio.Client {
	return must(minio.New(f.server.Listener.Addr().String(), &minio.Options{
		Creds: credentials.NewStaticV4(accessKey, secretKey, ""), Secure: f.server.TLS != nil,
		Transport: f.server.Client().Transport, TrailingHeaders: trailers, MaxRetries: 1,
	}))
}

func (f *fixture) keys() (keys []string) {
	for object := range f.minio(false).ListObjects(f.Context(), *bucket, minio.ListObjectsOptions{Recursive: true, MaxKeys: 5}) {
		keys = append(keys, must(object.Key, object.Err))
	}
	return keys
}

func TestAnyLegalKeyWorks(t *testing.T) {
	f := start(t)
	client := f.minio(false)
	var doomed []types.ObjectIdentifier
	for _, key := range awkwardKeys {
		f.put(key, []byte(key))
		must(client.CopyObject(t.Context(), minio.CopyDestOptions{Bucket: *bucket, Object: "copy"}, minio.CopySrcOptions{Bucket: *bucket, Object: key}))
		f.wantContent("copy", []byte(key))
		f.equal("by minio-go", string(must(io.ReadAll(must(client.GetObject(t.Context(), *bucket, key, minio.GetObjectOptions{}))))), key)
		doomed = append(doomed, types.ObjectIdentifier{Key: &key})
	}
	f.want("DELETE /photos/copy", "", 204, "")

	var plain []string
	for _, object := range must(f.sdk.ListObjects(t.Context(), &s3.ListObjectsInput{Bucket: bucket})).Contents {
		plain = append(plain, *object.Key)
	}
	if want, encoded := slices.Sorted(slices.Values(awkwardKeys)), f.keys(); !slices.Equal(plain, want) || !slices.Equal(encoded, want) {
		t.Errorf("listed %q, and with encoding-type %q; want %q", plain, encoded, want)
	}
	deleted := must(f.sdk.DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: bucket, Delete: &types.Delete{Objects: doomed}}))
	f.equal("deleted", len(deleted.Deleted), len(awkwardKeys))

	f.put("nul\x00bell\a", nil)
	f.equal("control characters", fmt.Sprintf("%q", f.keys()), `["nul\x00bell\a"]`)
}

func TestMinioRoundTrip(t *testing.T) {
	overBoth(t, func(f *fixture) {
		for _, trailers := range []bool{false, true} {
			client := f.minio(trailers)
			for _, c := range []struct{ size, declared int }{{0, 0}, {1, 1}, {200_000, 200_000}, {partSize + 7, partSize + 7}, {1000, -1}} {
				content := noise(c.size)
				options := minio.PutObjectOptions{PartSize: partSize, UserMetadata: map[string]string{"Colour": "deep  blue"}}
				must(client.PutObject(f.Context(), *bucket, "k", bytes.NewReader(content), int64(c.declared), options))
				out := f.wantContent("k", content)
				f.equal("metadata", out.Metadata["colour"], "deep  blue")
				f.equal("encoding", aws.ToString(out.ContentEncoding), "")
				f.equal("size", must(client.StatObject(f.Context(), *bucket, "k", minio.StatObjectOptions{})).Size, int64(c.size))
			}
			for failure := range client.RemoveObjects(f.Context(), *bucket, client.ListObjects(f.Context(), *bucket, minio.ListObjectsOptions{}), minio.RemoveObjectsOptions{}) {
				f.Error(failure.Err)
			}
			f.equal("keys left", len(f.keys()), 0)
		}
	})
}

func TestTransferManagerRoundTrip(t *testing.T) {
	overBoth(t, func(f *fixture) {
		manager := transfermanager.New(f.sdk, func(o *transfermanager.Options) { o.PartSizeBytes, o.MultipartUploadThreshold = partSize, partSize })
		for _, size := range []int{0, 100, partSize + 100} {
			content := noise(size)
			must(manager.UploadObject(f.Context(), &transfermanager.UploadObjectInput{Bucket: bucket, Key: new("k"), Body: bytes.NewReader(content)}))
			f.wantContent("k", content)
			out := must(manager.GetObject(f.Context(), &transfermanager.GetObjectInput{Bucket: bucket, Key: new("k")}))
			f.equal("read by parts", bytes.Equal(must(io.ReadAll(out.Body)), content), true)
		}
	})
}

func TestChecksumsComeBack(t *testing.T) {
	// The catalogued check values, of "123456789".
	sums := map[string]string{
		"CRC32": "y/Q5Jg==", "CRC32C": "4waSgw==", "CRC64NVME": "rosUhgp5mIg=",
		"SHA1": "98O8HYCOBHMq32eZZczDTKeuNEE=", "SHA256": "FeKw08M4keuw8e9gnsQZQgwg4yDOlMZfvIwzEkSOsiU=",
	}
	overBoth(t, func(f *fixture) {
		for algorithm, sum := range sums {
			name := "x-amz-checksum-" + algorithm
			must(f.sdk.PutObject(f.Context(), &s3.PutObjectInput{
				Bucket: bucket, Key: new("k"), Body: strings.NewReader("123456789"),
				ChecksumAlgorithm: types.ChecksumAlgorithm(algorithm), ContentEncoding: new("br"),
			}))
			got := f.want("GET /photos/k", "", 200, "", "x-amz-checksum-mode: ENABLED").header
			f.equal(name, got.Get(name), sum)
			f.equal("encoding", got.Get("Content-Encoding"), "br")
			f.equal("unasked", f.want("HEAD /photos/k", "", 200, "").header.Get(name), "")
			f.equal("of a range", f.want("GET /photos/k", "", 206, "", "x-amz-checksum-mode: ENABLED", "Range: bytes=1-2").header.Get(name), "")
			f.want("PUT /photos/k", "123456780", 400, "BadDigest", name+": "+sum)
		}
		f.equal("default", f.want("PUT /photos/k", "123456789", 200, "").header.Get("x-amz-checksum-crc64nvme"), sums["CRC64NVME"])
	})
}

func TestPresignedURLs(t *testing.T) {
	f := start(t)
	presigner, key := s3.NewPresignClient(f.sdk), new("a b/+ü")
	request := func(method, url, body string) *http.Request {
		return must(http.NewRequest(method, url, strings.NewReader(body)))
	}

	put := must(presigner.PresignPutObject(t.Context(), &s3.PutObjectInput{Bucket: bucket, Key: key})).URL
	f.send(request("PUT", put, "hello"), 200, "")
	f.send(request("DELETE", put, ""), 403, "SignatureDoesNotMatch")
	copying := request("PUT", put, "")
	copying.Header.Set("x-amz-copy-source", "photos/private")
	f.send(copying, 403, "AccessDenied")

	get := must(presigner.PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: bucket, Key: key, ResponseContentDisposition: new(`attachment; filename="a b"`)})).URL
	got := f.send(request("GET", get, ""), 200, "")
	f.equal("body", got.body, "hello")
	f.equal("override", got.header.Get("Content-Disposition"), `attachment; filename="a b"`)
	f.send(request("GET", get+"&response-content-type=text/html", ""), 403, "SignatureDoesNotMatch")

	hoisting := func(name, value string) *http.Request {
		return request("PUT", must(f.minio(false).Presign(t.Context(), "PUT", *bucket, "k", time.Minute, map[string][]string{name: {value}})).String(), "hello")
	}
	f.send(hoisting("x-amz-meta-Colour", "red"), 200, "")
	f.equal("hoisted metadata", f.wantContent("k", []byte("hello")).Metadata["colour"], "red")
	f.send(hoisting("x-amz-meta-a", "b\r\nSet-Cookie: c"), 400, "InvalidArgument")
	f.send(hoisting("x-amz-storage-class", "GLACIER"), 501, "NotImplemented")
	f.send(hoisting("x-amz-checksum-crc32", "AAAAAA=="), 400, "BadDigest")
}
