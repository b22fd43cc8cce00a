package s3api_test

import (
	"crypto/md5"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

const (
	serverEncrypts = "x-amz-server-side-encryption: AES256"
	ofTarget       = "x-amz-server-side-encryption-customer-"
	ofSource       = "x-amz-copy-source-server-side-encryption-customer-"
)

func customerHeaders(prefix, letter string) []string {
	key := []byte(strings.Repeat(letter, 32))
	sum := md5.Sum(key)
	return []string{
		prefix + "algorithm: AES256", prefix + "key-md5: " + base64.StdEncoding.EncodeToString(sum[:]),
		prefix + "key: " + base64.StdEncoding.EncodeToString(key),
	}
}

func encryptionBy(algorithm string) string {
	return "<ServerSideEncryptionConfiguration><Rule><ApplyServerSideEncryptionByDefault><SSEAlgorithm>" + algorithm +
		"</SSEAlgorithm></ApplyServerSideEncryptionByDefault></Rule></ServerSideEncryptionConfiguration>"
}

func TestOnlyTheCustomersKeyOpensAnObject(t *testing.T) {
	f := start(t)
	right, wrong := customerHeaders(ofTarget, "a"), customerHeaders(ofTarget, "b")
	for key, written := range f.everyWrite(right...) {
		f.carries(written, right[0], right[1], ofTarget+"key: ")
		got := f.want("GET /photos/"+key, "", 206, "", append(right, "Range: bytes=1-")...)
		f.carries(got, right[:2]...)
		f.equal(key, got.body, "bc")
		f.want("GET /photos/"+key, "", 400, "InvalidRequest")
		f.want("HEAD /photos/"+key, "", 400, "")
		f.want("GET /photos/"+key, "", 400, "InvalidArgument", wrong...)
		f.want("GET /photos/"+key+"?attributes", "", 400, "InvalidRequest", "x-amz-object-attributes: ETag")
		f.want("GET /photos/"+key+"?tagging", "", 200, "")

		source := "x-amz-copy-source: photos/" + key
		f.want("PUT /photos/plain", "", 400, "InvalidRequest", source)
		f.want("PUT /photos/plain", "", 200, "", append(customerHeaders(ofSource, "a"), source)...)
		f.wantContent("plain", []byte("abc"))
		f.want("PUT /photos/"+key, "", 200, "", append(append(customerHeaders(ofSource, "a"), source), wrong...)...)
		f.equal("under the new key", f.want("GET /photos/"+key, "", 200, "", wrong...).body, "abc")
	}
	f.want("GET /photos/plain", "", 400, "InvalidRequest", right...)

	line, _ := f.uploadOnePart("k", "abc", right, right)
	part := strings.Replace(line, "POST", "PUT", 1) + "&partNumber=2"
	f.want(part, "abc", 400, "InvalidRequest")
	f.want(part, "abc", 400, "InvalidArgument", wrong...)
	f.want(part, "abc", 400, "InvalidArgument", serverEncrypts)
	f.carries(f.want(part, "", 200, "", append(right, "x-amz-copy-source: photos/plain")...), right[:2]...)

	for _, bad := range [][]string{right[:2], right[1:], {right[0], wrong[1], right[2]}, customerHeaders(ofTarget, "aa"), append(right, serverEncrypts)} {
		f.want("PUT /photos/k", "abc", 400, "InvalidArgument", bad...)
	}
	f.want("PUT /photos/k", "abc", 400, "InvalidEncryptionAlgorithmError", ofTarget+"algorithm: DES", right[1], right[2])
}

func TestCustomerKeysNeedHTTPSFromAnotherMachine(t *testing.T) {
	for _, c := range []struct {
		listen func(http.Handler) *httptest.Server
		status int
		code   string
	}{{httptest.NewServer, 400, "InvalidArgument"}, {httptest.NewTLSServer, 200, ""}} {
		f := startWith(t, func(h http.Handler) *httptest.Server {
			return c.listen(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				r.RemoteAddr = "192.0.2.1:4000"
				h.ServeHTTP(w, r)
			}))
		})
		f.want("PUT /photos/k", "abc", c.status, c.code, append(customerHeaders(ofTarget, "a"), "X-Forwarded-Proto: https")...)
		f.want("GET /photos/k", "", c.status, c.code, customerHeaders(ofTarget, "a")...)
		f.want("PUT /photos/c", "", c.status, c.code, append(customerHeaders(ofSource, "a"), "x-amz-copy-source: photos/k")...)
	}
}

func TestTheServerEncryptsOnRequestOrByDefault(t *testing.T) {
	f := start(t)
	check := func(want string, headers ...string) {
		for key, written := range f.everyWrite(headers...) {
			got := f.want("GET /photos/"+key, "", 200, "")
			f.carries(written, want)
			f.carries(got, want)
			f.equal(key, got.body, "abc")
		}
	}
	check(serverEncrypts, serverEncrypts)
	f.want("GET /photos/put", "", 400, "InvalidArgument", serverEncrypts)
	f.want("PUT /photos?encryption", encryptionBy("AES256"), 200, "")
	f.says(f.want("GET /photos?encryption", "", 200, ""), "<SSEAlgorithm>AES256<")
	check(serverEncrypts)
	f.want("DELETE /photos?encryption", "", 204, "")
	check("x-amz-server-side-encryption: ")

	f.want("PUT /photos?encryption", encryptionBy("aws:kms"), 501, "NotImplemented")
	f.want("PUT /photos?encryption", encryptionBy("DES"), 400, "MalformedXML")
	f.want("GET /photos?encryption", "", 404, "ServerSideEncryptionConfigurationNotFoundError")
	f.want("PUT /photos/k", "", 501, "NotImplemented", "x-amz-server-side-encryption: aws:kms")
	f.want("PUT /photos/k", "", 501, "NotImplemented", serverEncrypts, "x-amz-server-side-encryption-aws-kms-key-id: k")
	f.want("PUT /photos/k", "", 400, "InvalidArgument", "x-amz-server-side-encryption: DES")
}
