package sigv2_test

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"

	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/sigv2"
)

// The key, and the signatures below, are those of the examples in Amazon's guide.
const (
	accessKey = "AKIAIOSFODNN7EXAMPLE"
	secretKey = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"

	getDate   = "Date: Tue, 27 Mar 2007 19:36:42 +0000"
	getProof  = "Authorization: AWS " + accessKey + ":bWq2s1WEIj+Ydj0vQ697zp+IXMU="
	presigned = "/photos/puppy.jpg?AWSAccessKeyId=" + accessKey + "&Signature=NpgCjnDzrM%2BWFzoENXmpNDUsSn8%3D&Expires=1175139620"
)

var (
	exampleTime = time.Date(2007, 3, 27, 19, 40, 0, 0, time.UTC)
	verifier    = sigv2.Verifier{
		SecretOf: func(key string) (string, bool) { return secretKey, key == accessKey },
		IsSubresource: func(name string) bool {
			return slices.Contains([]string{"acl", "retention", "uploadId", "list-type"}, name)
		},
	}
)

func request(line string, headers ...string) (*http.Request, error) {
	method, target, _ := strings.Cut(line, " ")
	u, err := url.ParseRequestURI(target)
	r := &http.Request{Method: method, URL: u, Header: http.Header{}}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	return r, err
}

func TestVerify(t *testing.T) {
	for _, c := range []struct {
		name, line string
		headers    []string
		later      time.Duration
		want       error
	}{
		{"a GET", "GET /photos/puppy.jpg", []string{getDate, getProof}, 0, nil},
		{"a PUT", "PUT /photos/puppy.jpg", []string{"Content-Type: image/jpeg", "Date: Tue, 27 Mar 2007 21:15:45 +0000",
			"Authorization: AWS " + accessKey + ":MyyxeRY7whkBe+bq8fHCL/2kKUg="}, 95 * time.Minute, nil},
		{"a listing", "GET /?prefix=photos&max-keys=50&marker=puppy&list-type=2", []string{"Date: Tue, 27 Mar 2007 19:42:41 +0000",
			"Authorization: AWS " + accessKey + ":htDYFYduRNen8P9ZfE/s9SuKy0U="}, 0, nil},
		{"a subresource", "GET /?acl", []string{"Date: Tue, 27 Mar 2007 19:44:46 +0000",
			"Authorization: AWS " + accessKey + ":c2WLPFtWHVgbEmeEG93a4cG37dM="}, 0, nil},
		{"a presigned URL", "GET " + presigned, nil, 0, nil},

		{"another key", "GET /photos/kitten.jpg", []string{getDate, getProof}, 0, s3err.SignatureDoesNotMatch},
		{"another method", "DELETE " + presigned, nil, 0, s3err.SignatureDoesNotMatch},
		{"an added header", "GET " + presigned, []string{"X-Amz-Acl: public-read"}, 0, s3err.SignatureDoesNotMatch},
		{"an added header in the query", "GET " + presigned + "&X-amz-acl=public-read", nil, 0, s3err.SignatureDoesNotMatch},
		{"an added version", "GET " + presigned + "&versionId=1", nil, 0, s3err.SignatureDoesNotMatch},
		{"a subresource newer than Version 2", "GET " + presigned + "&retention", nil, 0, s3err.SignatureDoesNotMatch},
		{"a header with two values", "GET " + presigned + "&x-amz-acl=a", []string{"X-Amz-Acl: b"}, 0, s3err.InvalidArgument},
		{"a header that swallows another", "GET " + presigned + "&x-amz-a=1%0Ax-amz-b:2", nil, 0, s3err.InvalidArgument},
		{"a parameter that swallows another", "GET " + presigned + "&partNumber=1%26uploadId=2", nil, 0, s3err.InvalidArgument},
		{"an expired URL", "GET " + presigned, nil, 33 * time.Hour, s3err.AccessDenied},
		{"an old request", "GET /photos/puppy.jpg", []string{getDate, getProof}, 12 * time.Minute, s3err.RequestTimeTooSkewed},
		{"a distant date", "GET /", []string{"X-Amz-Date: Tue, 07 Jul 9999 21:53:04 GMT", getProof}, 0, s3err.RequestTimeTooSkewed},
		{"a date before 1970", "GET /", []string{"X-Amz-Date: Tue, 07 Jul 1950 21:53:04 GMT", getProof}, 0, s3err.AccessDenied},
		{"an empty x-amz-date", "GET /", []string{getDate, "X-Amz-Date: ", getProof}, 0, s3err.AccessDenied},
		{"an unknown key", "GET /", []string{getDate, "Authorization: AWS nobody:c2ln"}, 0, s3err.InvalidAccessKeyID},
		{"no signature", "GET /", []string{getDate, "Authorization: AWS " + accessKey}, 0, s3err.InvalidArgument},
		{"two signatures", "GET " + presigned, []string{getDate, getProof}, 0, s3err.InvalidArgument},
	} {
		r, err := request(c.line, c.headers...)
		if err != nil || !sigv2.Signs(r.Header, r.URL.Query()) {
			t.Fatalf("%s: not a signed request (%v)", c.name, err)
		}
		key, err := verifier.Verify(r, r.URL.Query(), "johnsmith", exampleTime.Add(c.later))
		if !errors.Is(err, c.want) || (key == accessKey) != (c.want == nil) {
			t.Errorf("%s: got %q, %v; want %v", c.name, key, err, c.want)
		}
	}
}

func TestAnotherSigner(t *testing.T) {
	for _, line := range []string{"GET /", "PUT /bucket/", "PUT /bucket/a%20b/%C3%A9%2B?partNumber=2&uploadId=x", "GET /bucket/k?response-content-type=a%2Fb%26c"} {
		r, _ := request(line, "X-Amz-Meta-B: 1", "X-Amz-Meta-B: 2", "X-Amz-Meta-A: x  y", "Content-Md5: abc")
		r = signer.SignV2(*r, accessKey, secretKey, false)
		if _, err := verifier.Verify(r, r.URL.Query(), "", time.Now()); err != nil {
			t.Errorf("%s: %v", line, err)
		}
	}
}

// FuzzVerify holds that the examples' signatures open nothing but the examples.
func FuzzVerify(f *testing.F) {
	f.Add("GET /photos/puppy.jpg", getDate+"\n"+getProof)
	f.Add("GET "+presigned, "")
	f.Add("PUT "+presigned+"&x-amz-acl=private&uploadId=1", "X-Amz-Date: 20070327T194000Z")
	f.Fuzz(func(t *testing.T, line, headers string) {
		r, err := request(line, strings.Split(headers, "\n")...)
		if err != nil || !sigv2.Signs(r.Header, r.URL.Query()) {
			return
		}
		_, err = verifier.Verify(r, r.URL.Query(), "johnsmith", exampleTime)
		if _, ok := errors.AsType[s3err.Error](err); err != nil && !ok {
			t.Fatalf("not an S3 error: %v", err)
		}
		if err == nil && (r.Method != "GET" || r.URL.Path != "/photos/puppy.jpg" || r.URL.Query().Has("acl")) {
			t.Fatalf("%q was let in", line)
		}
	})
}
