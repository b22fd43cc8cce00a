package s3api_test

import (
	"io"
	"strings"
	"testing"
)

const deleteKept = "<Delete><Object><Key>kept</Key></Object></Delete>"

func TestRefusalsChangeNothing(t *testing.T) {
	f := start(t)
	f.put("kept", []byte("old"))
	chunked := []string{"x-amz-content-sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER", "x-amz-trailer: x-amz-checksum-crc32", "x-amz-decoded-content-length: 3"}
	const chunks = "3\r\nabc\r\n0\r\nx-amz-checksum-crc32:NSRBwg==\r\n\r\n"
	f.want("PUT /photos/other", chunks, 200, "", chunked...)
	wrongHash := "x-amz-content-sha256: " + strings.Repeat("0", 64)
	const wrongMD5 = "Content-MD5: AAAAAAAAAAAAAAAAAAAAAA=="
	with := func(headers ...string) []string { return headers }

	for _, c := range []struct {
		line, body string
		headers    []string
		status     int
		code       string
	}{
		{"PUT /photos/kept", "new", with(wrongHash), 400, "XAmzContentSHA256Mismatch"},
		{"PUT /photos/kept", "", with(wrongHash), 400, "XAmzContentSHA256Mismatch"},
		{"PUT /photos/kept", "new", with("x-amz-content-sha256: other"), 400, "InvalidArgument"},
		{"PUT /photos/kept", "new", with(wrongMD5), 400, "BadDigest"},
		{"PUT /photos/kept", "new", with("Content-MD5: short"), 400, "InvalidDigest"},
		{"PUT /photos/kept", "new", with("Content-MD5: "), 400, "InvalidDigest"},
		{"PUT /photos/kept", "new", with("x-amz-checksum-sha1: bad"), 400, "BadDigest"},
		{"PUT /photos/kept", "abc", with("x-amz-checksum-crc32: NSRBwg==", "x-amz-checksum-crc32c: AAAAAA=="), 400, "InvalidRequest"},
		{"PUT /photos/kept", strings.Replace(chunks, "abc", "abd", 1), chunked, 400, "BadDigest"},
		{"PUT /photos/kept", "3\r\nabc\r\n", chunked, 400, "IncompleteBody"},
		{"PUT /photos/kept", "3\r\nabc\r\n0\r\n\r\n", chunked, 400, "MalformedTrailerError"},
		{"PUT /photos/kept", chunks, with(chunked[0], chunked[1], "x-amz-decoded-content-length: 2"), 400, "IncompleteBody"},
		{"PUT /photos/kept", chunks, with(chunked[0], chunked[1], "x-amz-decoded-content-length: 4"), 400, "IncompleteBody"},
		{"PUT /photos/kept", chunks, with(chunked[0], chunked[1], "x-amz-decoded-content-length: 5368709121"), 400, "EntityTooLarge"},
		{"PUT /photos/kept", "new", with("x-amz-meta-a: " + strings.Repeat("x", 2048)), 400, "MetadataTooLarge"},
		{"PUT /photos/kept", "new", with("x-amz-security-token: t"), 400, "InvalidToken"},
		{"PUT /photos/kept", "", with("x-amz-copy-source: "), 400, "InvalidArgument"},
		{"PUT /photos/kept", "", with("x-amz-copy-source: photos/none"), 404, "NoSuchKey"},
		{"PUT /photos/kept", "", with("x-amz-copy-source: photos/kept"), 400, "InvalidRequest"},
		{"PUT /photos/kept", "", with("x-amz-copy-source: photos/other", "x-amz-copy-source-if-match: x"), 412, "PreconditionFailed"},
		{"PUT /photos/kept", "", with("x-amz-copy-source: photos/other", "x-amz-copy-source-if-none-match: *"), 412, "PreconditionFailed"},
		{"PUT /photos/kept", "", with("x-amz-copy-source: photos/other", "x-amz-copy-source-range: bytes=0-1"), 400, "InvalidArgument"},
		{"PUT /photos/kept", "", with("x-amz-copy-source: photos/other", "x-amz-metadata-directive: MERGE"), 400, "InvalidArgument"},
		{"PUT /photos/kept?uploadId=&partNumber=1", "new", nil, 404, "NoSuchUpload"},
		{"PUT /photos/kept?uploadId=x", "new", nil, 400, "InvalidArgument"},
		{"DELETE /photos/kept?uploadId=", "", nil, 404, "NoSuchUpload"},
		{"DELETE /photos/kept", "", with(wrongHash), 400, "XAmzContentSHA256Mismatch"},
		{"DELETE /photos/kept?uploadId=x&tagging", "", nil, 400, "InvalidArgument"},
		{"PATCH /photos/kept", "new", nil, 405, "MethodNotAllowed"},
		{"POST /photos?delete", deleteKept, with(wrongHash), 400, "XAmzContentSHA256Mismatch"},
		{"POST /photos?delete", deleteKept, with(wrongMD5), 400, "BadDigest"},
		{"POST /photos?delete", deleteKept, with("x-amz-checksum-crc32: AAAAAA=="), 400, "BadDigest"},
		{"POST /photos?delete", deleteKept[:45], nil, 400, "MalformedXML"},
		{"POST /photos?delete", strings.ReplaceAll(deleteKept, "Delete", "Keep"), nil, 400, "MalformedXML"},
		{"POST /photos?delete", "<Delete>" + strings.Repeat("<Object><Key>kept</Key></Object>", 1001) + "</Delete>", nil, 400, "MalformedXML"},
		{"POST /photos?delete", deleteKept + strings.Repeat(" ", 8<<20), with("Expect: 100-continue"), 400, "MaxMessageLengthExceeded"},
		{"DELETE /photos", "", nil, 409, "BucketNotEmpty"},
		{"PUT /photos/%FF", "new", nil, 400, "InvalidURI"},
		{"GET /photos?prefix=%FF", "", nil, 400, "InvalidURI"},
		{"PUT /photos/" + strings.Repeat("k", 1025), "new", nil, 400, "KeyTooLongError"},
		{"PUT /absent/k", "new", nil, 404, "NoSuchBucket"},
		{"GET //kept", "", nil, 404, "NoSuchBucket"},
		{"PUT /Photos", "", nil, 400, "InvalidBucketName"},
		{"GET /photos?max-keys=many", "", nil, 400, "InvalidArgument"},
		{"GET /photos?encoding-type=hex", "", nil, 400, "InvalidArgument"},
		{"GET /photos?list-type=2&continuation-token=%21", "", nil, 400, "InvalidArgument"},
		{"GET /photos/kept?response-expires=a%0Ab", "", nil, 400, "InvalidArgument"},
	} {
		f.want(c.line, c.body, c.status, c.code, c.headers...)
	}
	f.wantContent("kept", []byte("old"))
	f.equal("keys", strings.Join(f.keys(), " "), "kept other")
}

func TestMissingFeaturesAreNotImplemented(t *testing.T) {
	f := start(t)
	f.put("kept", []byte("old"))
	for _, line := range []string{
		"PUT /photos?replication", "PUT /photos?website",
		"PUT /photos/kept?versionId=null",
		"PUT /photos/kept?renameObject", "PUT /photos/kept?partNumber=1", "PUT /photos/kept?inventedTomorrow",
		"PUT /photos/kept?%01", "PUT /photos/kept?%EF%BF%BF",
		"POST /photos/kept?restore",
	} {
		f.want(line, "", 501, "NotImplemented")
	}
	for _, header := range []string{
		"x-amz-if-match-size: 3", "Content-Range: bytes 0-2/9",
		"x-amz-storage-class: GLACIER", "x-amz-server-side-encryption: aws:kms", "x-amz-server-side-encryption-context: e30=",
		"x-amz-write-offset-bytes: 3", "x-amz-object-lock-event-hold: ON", "x-amz-rename-source: other",
		"x-amz-website-redirect-location: /", "x-amz-checksum-sha512: x", "x-amz-object-invented-tomorrow: 1",
	} {
		for _, line := range []string{"PUT /photos/kept", "POST /photos/kept?uploads"} {
			f.want(line, "", 501, "NotImplemented", header)
		}
	}
	for subresource, document := range map[string]string{
		"accelerate":     "<AccelerateConfiguration><Status>Enabled</Status></AccelerateConfiguration>",
		"logging":        "<BucketLoggingStatus><LoggingEnabled><TargetBucket>logs</TargetBucket></LoggingEnabled></BucketLoggingStatus>",
		"notification":   "<NotificationConfiguration><EventBridgeConfiguration/></NotificationConfiguration>",
		"requestPayment": "<RequestPaymentConfiguration><Payer>Requester</Payer></RequestPaymentConfiguration>",
	} {
		f.want("PUT /photos?"+subresource, document, 501, "NotImplemented")
	}
	f.want("DELETE /photos/kept", "", 501, "NotImplemented", "If-None-Match: *")
	f.want("DELETE /photos/kept?versionid=1", "", 501, "NotImplemented")
	f.want("POST /photos/kept?uploads", "", 501, "NotImplemented", "If-None-Match: *")
	f.want("POST /photos/kept?uploadId=1", "", 501, "NotImplemented", "x-amz-object-lock-legal-hold: ON")
	f.want("PUT /new", "", 501, "NotImplemented", "x-amz-bucket-namespace: account-regional")
	f.want("PUT /new", "<CreateBucketConfiguration><Bucket><Type>Directory</Type></Bucket></CreateBucketConfiguration>", 501, "NotImplemented")
	f.wantContent("kept", []byte("old"))
	f.want("HEAD /new", "", 404, "")

	f.want("PUT /photos/kept?x-id=PutObject", "new", 200, "", "x-amz-acl: private", "x-amz-storage-class: STANDARD")
	f.want("GET /photos/kept?versionId=null&fresh=1", "", 200, "")
	f.want("GET /photos/kept?tagging", "", 200, "")
	f.want("GET /photos/none?tagging", "", 404, "NoSuchKey")
}

func TestOnlyRootGetsIn(t *testing.T) {
	f := start(t)
	f.put("kept", []byte("old"))
	for _, line := range []string{
		"GET /", "PUT /new", "DELETE /photos", "GET /photos", "GET /photos?list-type=2", "GET /photos?location", "GET /photos?uploads",
		"POST /photos?delete", "PUT /photos/kept", "GET /photos/kept", "GET /photos/absent", "DELETE /photos/kept", "GET /photos/kept?tagging",
		"POST /photos/kept?uploads", "PUT /photos/kept?uploadId=x&partNumber=1", "GET /photos/kept?uploadId=x",
		"POST /photos/kept?uploadId=x", "DELETE /photos/kept?uploadId=x",
	} {
		for code, alter := range map[string]func(string) string{
			"AccessDenied":          func(string) string { return "" },
			"InvalidAccessKeyId":    func(s string) string { return strings.Replace(s, accessKey, "stranger", 1) },
			"SignatureDoesNotMatch": func(s string) string { return s[:len(s)-8] + "00000000" },
		} {
			r := f.signed(line, deleteKept)
			r.Header.Set("Authorization", alter(r.Header.Get("Authorization")))
			f.send(r, 403, code)
		}
	}
	swapped := f.signed("PUT /photos/kept", "new")
	swapped.Body = io.NopCloser(strings.NewReader("bad"))
	f.send(swapped, 400, "XAmzContentSHA256Mismatch")
	f.wantContent("kept", []byte("old"))
}
