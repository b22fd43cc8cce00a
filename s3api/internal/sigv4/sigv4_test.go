package sigv4_test

import (
	"bufio"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/sigv4"
)

// The requests and their signatures are the worked examples of Amazon's S3 API reference.
const (
	exampleKey = "AKIAIOSFODNN7EXAMPLE"
	credential = "Authorization: AWS4-HMAC-SHA256 Credential=" + exampleKey + "/20130524/us-east-1/s3/aws4_request,"
	dated      = "x-amz-date: 20130524T000000Z\n"
	hosted     = "Host: examplebucket.s3.amazonaws.com\n"
	bodiless   = hosted + dated + "x-amz-content-sha256: e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855\n"
	streamed   = "PUT /examplebucket/chunkObject.txt HTTP/1.1\nHost: s3.amazonaws.com\n" + dated +
		"x-amz-storage-class: REDUCED_REDUNDANCY\nContent-Encoding: aws-chunked\nx-amz-decoded-content-length: 66560\n"

	get = "GET /test.txt HTTP/1.1\nRange: bytes=0-9\n" + bodiless + credential +
		"SignedHeaders=host;range;x-amz-content-sha256;x-amz-date,Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41\n\n"
	lifecycle = "GET /?lifecycle HTTP/1.1\n" + bodiless + credential +
		"SignedHeaders=host;x-amz-content-sha256;x-amz-date,Signature=fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543\n\n"
	list = "GET /?prefix=J&max-keys=2 HTTP/1.1\n" + bodiless + credential +
		"SignedHeaders=host;x-amz-content-sha256;x-amz-date,Signature=34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7\n\n"
	put = "PUT /test$file.text HTTP/1.1\n" + hosted + dated + "Date: Fri, 24 May 2013 00:00:00 GMT\nx-amz-storage-class: REDUCED_REDUNDANCY\n" +
		"x-amz-content-sha256: 44ce7dd67c959e0d3524ffac1771dfbba87d2b6b4b4e99e42034a8b803f8b072\n" + credential +
		"SignedHeaders=date;host;x-amz-content-sha256;x-amz-date;x-amz-storage-class,Signature=98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd\n\n" +
		"Welcome to Amazon S3."
	presigned = "GET /test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=" + exampleKey + "%2F20130524%2Fus-east-1%2Fs3%2Faws4_request" +
		"&X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400&X-Amz-SignedHeaders=host" +
		"&X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404 HTTP/1.1\n" + hosted + "\n"

	lastChunk        = "0;chunk-signature=b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9\r\n\r\n"
	trailerSignature = "x-amz-trailer-signature:d81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435\r\n"
	unsignedChunks   = "PUT /b/k HTTP/1.1\nHost: h\nx-amz-content-sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER\nx-amz-trailer: x-amz-checksum-crc32\n\n" +
		"3\r\nabc\r\n0\r\nx-amz-checksum-crc32:NSRBwg==\r\n\r\n"
)

var (
	letters     = strings.Repeat("a", 66560)
	secondChunk = "400;chunk-signature=0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497\r\n" + letters[:1024] + "\r\n"
	chunks      = streamed + "Content-Length: 66824\nx-amz-content-sha256: STREAMING-AWS4-HMAC-SHA256-PAYLOAD\n" + credential +
		"SignedHeaders=content-encoding;content-length;host;x-amz-content-sha256;x-amz-date;x-amz-decoded-content-length;x-amz-storage-class," +
		"Signature=4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9\n\n" +
		"10000;chunk-signature=ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648\r\n" + letters[:65536] + "\r\n" + secondChunk + lastChunk
	trailed = streamed + "x-amz-trailer: x-amz-checksum-crc32c\nx-amz-content-sha256: STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER\n" + credential +
		"SignedHeaders=content-encoding;host;x-amz-content-sha256;x-amz-date;x-amz-decoded-content-length;x-amz-storage-class;x-amz-trailer," +
		"Signature=106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e\n\n" +
		"10000;chunk-signature=b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2\r\n" + letters[:65536] + "\r\n" +
		"400;chunk-signature=1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7\r\n" + letters[:1024] + "\r\n" +
		"0;chunk-signature=2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992\r\n" +
		"x-amz-checksum-crc32c:sOO8/Q==\r\n" + trailerSignature + "\r\n"
)

type outcome struct{ accessKey, content, trailer string }

func newVerifier(secret *string) *sigv4.Verifier {
	return sigv4.NewVerifier(func(key string) (string, bool) { return *secret, key == exampleKey })
}

func exampleSecret() *string { return new("wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY") }

// verify checks a request that arrives age after the examples were signed.
func verify(t *testing.T, v *sigv4.Verifier, wire string, age time.Duration) (outcome, error) {
	t.Helper()
	raw := bufio.NewReader(strings.NewReader(wire))
	r, err := http.ReadRequest(raw)
	if err != nil {
		t.Fatal(err)
	}
	signature, err := v.Verify(r, r.URL.Query(), time.Date(2013, 5, 24, 0, 0, 0, 0, time.UTC).Add(age))
	if err != nil {
		return outcome{}, err
	}
	body, err := signature.Body(iotest.DataErrReader(iotest.OneByteReader(raw)), r.Header, -1)
	if err != nil {
		return outcome{}, err
	}
	content, err := io.ReadAll(body)
	return outcome{signature.AccessKey, string(content), body.Trailer}, err
}

func TestGoodRequests(t *testing.T) {
	v := newVerifier(exampleSecret())
	for name, c := range map[string]struct {
		wire string
		want outcome
	}{
		"get":             {get, outcome{exampleKey, "", ""}},
		"lifecycle":       {lifecycle, outcome{exampleKey, "", ""}},
		"list":            {list, outcome{exampleKey, "", ""}},
		"presigned":       {presigned, outcome{exampleKey, "", ""}},
		"put":             {put, outcome{exampleKey, "Welcome to Amazon S3.", ""}},
		"chunks":          {chunks, outcome{exampleKey, letters, ""}},
		"trailer":         {trailed, outcome{exampleKey, letters, "sOO8/Q=="}},
		"unsigned chunks": {unsignedChunks, outcome{"", "abc", "NSRBwg=="}},
	} {
		if got, err := verify(t, v, c.wire, 0); err != nil || got != c.want {
			t.Errorf("%s: got %.40q, %v; want %.40q", name, got, err, c.want)
		}
	}
}

func TestAlteredRequests(t *testing.T) {
	v := newVerifier(exampleSecret())
	for name, c := range map[string]struct {
		wire, old, altered string
		want               s3err.Error
	}{
		"method":            {get, "GET", "DELETE", s3err.SignatureDoesNotMatch},
		"path":              {get, "/test.txt", "//test.txt", s3err.SignatureDoesNotMatch},
		"header":            {get, "0-9", "0-8", s3err.SignatureDoesNotMatch},
		"host":              {get, "Host: e", "Host: f", s3err.SignatureDoesNotMatch},
		"query":             {list, "prefix=J", "prefix=K", s3err.SignatureDoesNotMatch},
		"region":            {get, "us-east-1", "us-east-2", s3err.SignatureDoesNotMatch},
		"added header":      {get, "Range:", "x-amz-meta-a: b\nRange:", s3err.AccessDenied},
		"host not signed":   {get, "=host;", "=", s3err.AccessDenied},
		"repeated header":   {get, "=host;", "=host;host;", s3err.AuthorizationHeaderMalformed},
		"service":           {get, "/s3/", "/ec2/", s3err.AuthorizationHeaderMalformed},
		"day":               {get, "/20130524/", "/20130523/", s3err.AuthorizationHeaderMalformed},
		"no signature":      {get, ",Signature", ",Other", s3err.AuthorizationHeaderMalformed},
		"no date":           {get, dated, "", s3err.AccessDenied},
		"no payload hash":   {get, "x-amz-content-sha256:", "other:", s3err.InvalidRequest},
		"access key":        {get, exampleKey, "OTHER", s3err.InvalidAccessKeyID},
		"version 2":         {get, "AWS4-HMAC-SHA256 ", "AWS ", s3err.InvalidArgument},
		"lifetime":          {presigned, "86400", "86401", s3err.SignatureDoesNotMatch},
		"over a week":       {presigned, "86400", "604801", s3err.AuthorizationQueryParametersError},
		"added parameter":   {presigned, "?", "?acl&", s3err.SignatureDoesNotMatch},
		"presigned header":  {presigned, "Host:", "x-amz-copy-source: a/b\nHost:", s3err.AccessDenied},
		"signed twice":      {presigned, "Host:", "Authorization: x\nHost:", s3err.InvalidArgument},
		"body":              {put, "Welcome", "welcome", s3err.XAmzContentSHA256Mismatch},
		"chunk":             {chunks, "aaaa\r\n400", "aaab\r\n400", s3err.SignatureDoesNotMatch},
		"dropped chunk":     {chunks, secondChunk, "", s3err.SignatureDoesNotMatch},
		"repeated chunk":    {chunks, secondChunk, secondChunk + secondChunk, s3err.SignatureDoesNotMatch},
		"no last chunk":     {chunks, lastChunk, "", s3err.IncompleteBody},
		"bare last chunk":   {chunks, lastChunk, "0\r\n\r\n", s3err.SignatureDoesNotMatch},
		"after last chunk":  {chunks, lastChunk, lastChunk + "more", s3err.MalformedTrailer},
		"trailer":           {trailed, "sOO8", "sOO9", s3err.SignatureDoesNotMatch},
		"bare trailer":      {trailed, trailerSignature, "", s3err.SignatureDoesNotMatch},
		"other trailer":     {unsignedChunks, "crc32:", "sha1:", s3err.MalformedTrailer},
		"no trailer":        {unsignedChunks, "x-amz-checksum-crc32:NSRBwg==", "", s3err.MalformedTrailer},
		"endless trailer":   {unsignedChunks, "==", "==" + strings.Repeat("\r\n", 20), s3err.MalformedTrailer},
		"long chunk":        {unsignedChunks, "abc", "abcd", s3err.IncompleteBody},
		"negative size":     {unsignedChunks, "3\r\n", "-3\r\n", s3err.IncompleteBody},
		"huge size":         {unsignedChunks, "3\r\n", "7fffffffffffffff\r\n", s3err.IncompleteBody},
		"endless line":      {unsignedChunks, "3\r\n", "3;" + letters + "\r\n", s3err.IncompleteBody},
		"chunks, no signer": {unsignedChunks, "UNSIGNED", "AWS4-HMAC-SHA256", s3err.InvalidRequest},
	} {
		if _, err := verify(t, v, strings.Replace(c.wire, c.old, c.altered, 1), 0); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %s", name, err, c.want.Code)
		}
	}
}

func TestTimeLimits(t *testing.T) {
	v := newVerifier(exampleSecret())
	for _, c := range []struct {
		wire string
		age  time.Duration
		want error
	}{
		{get, 15 * time.Minute, nil},
		{get, -15 * time.Minute, nil},
		{get, 16 * time.Minute, s3err.RequestTimeTooSkewed},
		{get, -16 * time.Minute, s3err.RequestTimeTooSkewed},
		{presigned, 24*time.Hour - time.Second, nil},
		{presigned, 24 * time.Hour, s3err.AccessDenied},
		{presigned, -16 * time.Minute, s3err.AccessDenied},
	} {
		if _, err := verify(t, v, c.wire, c.age); !errors.Is(err, c.want) {
			t.Errorf("%.20q at %v: got %v, want %v", c.wire, c.age, err, c.want)
		}
	}
}

func TestCachedKeyDiesWithItsSecret(t *testing.T) {
	secret := exampleSecret()
	v := newVerifier(secret)
	if _, err := verify(t, v, get, 0); err != nil {
		t.Fatal(err)
	}
	*secret = "changed"
	if _, err := verify(t, v, get, 0); !errors.Is(err, s3err.SignatureDoesNotMatch) {
		t.Errorf("the old secret's signature: got %v", err)
	}
}
