package s3api_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7/pkg/signer"
)

func (f *fixture) beginUpload(key string) string {
	return *must(f.sdk.CreateMultipartUpload(f.Context(), &s3.CreateMultipartUploadInput{Bucket: bucket, Key: &key})).UploadId
}

func TestHarmlessHeadersAreIgnored(t *testing.T) {
	f := start(t)
	part := "PUT /photos/k?partNumber=1&uploadId=" + f.beginUpload("k")
	for _, header := range []string{
		"x-amz-metadata-directive: REPLACE", "x-amz-tagging-directive: COPY", "x-amz-copy-source-if-match: x", "x-amz-mp-object-size: 1",
		"x-amz-optional-object-attributes: RestoreStatus", "x-amz-server-side-encryption-bucket-key-enabled: true", "x-amz-mfa: 1 2",
		"x-amz-bypass-governance-retention: true", "x-amz-bucket-object-lock-token: t", "x-amz-storage-class: ", "x-amz-cf-id: 1",
		"x-amz-object-lock-event-hold: OFF", "x-amz-version-id: 1", "If-Modified-Since: Tue, 09 Aug 2022 01:01:01 GMT",
	} {
		for _, line := range []string{"PUT /photos/k", "GET /photos/k", "GET /photos?list-type=2", "POST /photos/k?uploads", part} {
			f.want(line, "", 200, "", header)
		}
		f.want("DELETE /photos/k", "", 204, "", header)
	}
	// Some clients send a new object's headers with every request.
	for _, header := range []string{"x-amz-acl: public-read", "x-amz-storage-class: GLACIER", "x-amz-tagging: a=b", "x-amz-object-lock-legal-hold: ON"} {
		f.want(part, "", 200, "", header)
		f.want("GET /photos", "", 200, "", header)
		f.want("DELETE /photos/k", "", 204, "", header)
	}
	f.want("POST /photos/k?uploads", "", 200, "", "x-amz-copy-source: photos/other", "x-amz-metadata-directive: REPLACE")
	f.want("PUT /photos/k?Content-Type=text%2Fplain&_=17", "", 200, "")
	f.want("PUT /photos/k?acl", "", 200, "", "x-amz-acl: private", "x-amz-copy-source: photos/other")
	f.want("GET /photos?max-keys=", "", 200, "")
	f.want("GET /photos/k?partNumber=", "", 400, "InvalidArgument")
}

func TestAnIgnoredHeaderSatisfiesNoPolicy(t *testing.T) {
	f := start(t)
	f.want("PUT /photos?policy", `{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": "*", "Action": "s3:PutObject",
		"Resource": "arn:aws:s3:::photos/*", "Condition": {"StringEquals": {"s3:x-amz-metadata-directive": "COPY"}}}]}`, 204, "")
	f.send(f.unsigned("PUT /photos/k", "x", "x-amz-metadata-directive: COPY"), 403, "AccessDenied")
	f.send(f.unsigned("POST /photos/k?uploads", "", "x-amz-metadata-directive: COPY"), 403, "AccessDenied")
	f.send(f.browserPost("x", "key=k", "x-amz-metadata-directive=COPY"), 403, "AccessDenied")
}

func TestABucketIsCreatedWithItsTags(t *testing.T) {
	f := start(t)
	tagged := func(key string) string {
		return "<CreateBucketConfiguration><Tags><Tag><Key>" + key + "</Key><Value>b</Value></Tag></Tags></CreateBucketConfiguration>"
	}
	f.want("PUT /new", tagged("aws:a"), 400, "InvalidTag")
	f.want("HEAD /new", "", 404, "")
	f.want("PUT /new", tagged("a"), 200, "")
	f.want("PUT /new", tagged("a"), 200, "")
	f.want("PUT /new", tagged("other"), 409, "BucketAlreadyOwnedByYou")
	f.says(f.want("GET /new?tagging", "", 200, ""), "<TagSet><Tag><Key>a</Key><Value>b</Value></Tag></TagSet>")
}

func TestConditionsOfDateAndSize(t *testing.T) {
	f := start(t)
	f.put("k", []byte("old"))
	const past, future = "Tue, 9 Aug 2022 01:01:01 GMT", "Fri, 1 Jan 2100 01:01:01 GMT"
	f.want("GET /photos/k", "", 304, "", "If-Modified-Since: "+future)
	f.want("PUT /photos/copy", "", 412, "PreconditionFailed", "x-amz-copy-source: photos/k", "x-amz-copy-source-if-unmodified-since: "+past)
	for _, line := range []string{"GET /photos/k", "PUT /photos/k", "DELETE /photos/k"} {
		f.want(line, "", 412, "PreconditionFailed", "If-Unmodified-Since: "+past)
	}
	f.want("DELETE /photos/k", "", 400, "InvalidArgument", "If-Unmodified-Since: soon")
	f.want("DELETE /photos/k", "", 412, "PreconditionFailed", "x-amz-if-match-size: 4")
	f.want("DELETE /photos/k", "", 412, "PreconditionFailed", "x-amz-if-match-last-modified-time: "+past)
	deleting := func(conditions string) answer {
		return f.want("POST /photos?delete", "<Delete><Object><Key>k</Key>"+conditions+"</Object></Delete>", 200, "")
	}
	f.says(deleting("<Size>4</Size>"), "PreconditionFailed")
	f.says(deleting("<LastModifiedTime>x</LastModifiedTime>"), "InvalidArgument")
	f.wantContent("k", []byte("old"))

	f.want("PUT /photos/k", "newer", 200, "", "If-Unmodified-Since: "+future)
	modified := f.want("HEAD /photos/k", "", 200, "").header.Get("Last-Modified")
	f.says(deleting("<Size>5</Size><LastModifiedTime>"+modified+"</LastModifiedTime>"), "<Deleted>")
	f.want("HEAD /photos/k", "", 404, "")
}

func TestSettingsAsClientsSpellThem(t *testing.T) {
	f := start(t)
	f.want("PUT /photos?versioning", "<VersioningConfiguration><Status>Enabled</Status><MFADelete>Disabled</MFADelete></VersioningConfiguration>", 200, "")
	f.want("PUT /photos?versioning", "<VersioningConfiguration><Status>Enabled</Status><MFADelete>Enabled</MFADelete></VersioningConfiguration>", 501, "NotImplemented")
	f.want("PUT /photos?object-lock", "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled></ObjectLockConfiguration>", 200, "")
	for _, date := range []string{"2100-01-01T00:00Z", "2100-01-01T00:00:00.000+0000", "2100-01-01", "Fri, 1 Jan 2100 00:00:00 GMT"} {
		f.want("PUT /photos?lifecycle", "<BucketLifecycleConfiguration><Rule><Filter/><Status>Enabled</Status><Expiration><Date>"+date+
			"</Date></Expiration></Rule></BucketLifecycleConfiguration>", 200, "")
		f.says(f.want("GET /photos?lifecycle", "", 200, ""), "<Date>2100-01-01T00:00:00.000Z<")
		f.want("PUT /photos/k", "", 200, "", "x-amz-object-lock-mode: GOVERNANCE", "x-amz-object-lock-retain-until-date: "+date)
		f.want("PUT /photos/k?retention", "<Retention><Mode>GOVERNANCE</Mode><RetainUntilDate>"+date+"</RetainUntilDate><EventHold>OFF</EventHold></Retention>", 200, "")
		f.says(f.want("GET /photos/k?retention", "", 200, ""), "<RetainUntilDate>2100-01-01T00:00:00.000Z<")
	}
	f.want("PUT /photos/k?retention", "<Retention><Mode>GOVERNANCE</Mode><EventHold>ON</EventHold></Retention>", 501, "NotImplemented")
}

func TestABucketCanBlockCustomerKeys(t *testing.T) {
	f := start(t)
	block := func(kind string, status int, code string) {
		f.want("PUT /photos?encryption", "<ServerSideEncryptionConfiguration><Rule><BlockedEncryptionTypes><EncryptionType>"+kind+
			"</EncryptionType></BlockedEncryptionTypes></Rule></ServerSideEncryptionConfiguration>", status, code)
	}
	const prefix = "x-amz-server-side-encryption-customer-"
	key := []string{prefix + "algorithm: AES256", prefix + "key: " + formCustomerKey, prefix + "key-md5: " + formCustomerMD5}
	block("NONE", 200, "")
	f.want("PUT /photos/k", "secret", 200, "", key...)
	block("SSE-D", 400, "MalformedXML")
	block("SSE-C", 200, "")
	f.says(f.want("GET /photos?encryption", "", 200, ""), "<EncryptionType>SSE-C<")
	f.want("PUT /photos/k", "new", 403, "AccessDenied", key...)
	f.want("POST /photos/k?uploads", "", 403, "AccessDenied", key...)
	f.want("PUT /photos/plain", "new", 200, "")
	f.want("PUT /photos/k", "", 403, "AccessDenied", append(key, "x-amz-copy-source: photos/plain")...)
	f.equal("stored before", f.want("GET /photos/k", "", 200, "", key...).body, "secret")
}

func TestDeclaredEncodings(t *testing.T) {
	f := start(t)
	for declaration, key := range map[string]string{
		"\ufeff" + `<?xml version="1.0" encoding="utf-8"?>`: "é", `<?xml version="1.0" encoding="utf-16"?>`: "é",
		`<?xml version='1.0' encoding='us-ascii'?>`: "&#233;", `<?xml version="1.0" encoding="ISO-8859-1"?>`: "\xe9",
	} {
		f.says(f.want("POST /photos?delete", declaration+"<Delete><Object><Key>"+key+"</Key></Object></Delete>", 200, ""), "<Deleted><Key>é<")
		f.want("PUT /photos?cors", declaration+"<CORSConfiguration><CORSRule><ID>"+key+
			"</ID><AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod></CORSRule></CORSConfiguration>", 200, "")
		f.says(f.want("GET /photos?cors", "", 200, ""), "<ID>é<")
	}
}

func TestOnlyThePlaceholderChecksumOfAPresignedUploadIsIgnored(t *testing.T) {
	f := start(t)
	link := func(query string, headers ...string) *http.Request {
		return signer.PreSignV4(*f.unsigned("PUT /photos/k?"+query, "abc", headers...), accessKey, secretKey, "", "us-east-1", 600)
	}
	crc := func(sum string) string {
		return "x-amz-sdk-checksum-algorithm=CRC32&x-amz-checksum-crc32=" + url.QueryEscape(sum)
	}
	const ofNothing, ofBody, ofOther = "AAAAAA==", "NSRBwg==", "AAAAAQ=="
	for _, target := range []string{"", "partNumber=1&uploadId=" + f.beginUpload("k") + "&"} {
		f.equal("checksum", f.send(link(target+crc(ofNothing)), 200, "").header.Get("x-amz-checksum-crc32"), ofBody)
		f.send(link(target+crc(ofOther)), 400, "BadDigest")
		f.send(link(target+crc(ofNothing), "x-amz-checksum-crc32: "+ofOther), 400, "BadDigest")
		f.send(link(target+crc(ofBody), "x-amz-checksum-crc32: "+ofOther), 400, "InvalidRequest")
		f.send(link(target+crc(ofNothing)+"&Content-MD5="+url.QueryEscape("AAAAAAAAAAAAAAAAAAAAAA==")), 400, "BadDigest")
	}
	f.want("PUT /photos/k", "abc", 400, "BadDigest", "x-amz-sdk-checksum-algorithm: CRC32", "x-amz-checksum-crc32: "+ofNothing)
}

func TestVersion2LinksToObjectsWorkByDefault(t *testing.T) {
	f := start(t)
	link := func(line, body string, life time.Duration) *http.Request {
		return signer.PreSignV2(*f.unsigned(line, body), accessKey, secretKey, int64(life.Seconds()), false)
	}
	const week = 7 * 24 * time.Hour
	f.send(link("PUT /photos/k", "abc", time.Hour), 200, "")
	get := link("GET /photos/k", "", week)
	f.equal("body", f.send(get, 200, "").body, "abc")
	f.send(f.unsigned("GET "+strings.Replace(get.URL.RequestURI(), "/k?", "/other?", 1), ""), 403, "SignatureDoesNotMatch")
	f.send(link("GET /photos/k", "", week+time.Hour), 400, "InvalidRequest")
	f.send(link("GET /photos/", "", time.Hour), 400, "InvalidRequest")
}
