package s3api_test

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7/pkg/signer"

	"torpor/s3api"
)

const (
	formCustomerKey = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
	formCustomerMD5 = "cLyPS3KoaSFGi/joRB3OUQ=="
)

// browserPost builds an upload of file from fields of the form "name=value".
func (f *fixture) browserPost(file string, fields ...string) *http.Request {
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	for _, field := range fields {
		name, value, _ := strings.Cut(field, "=")
		f.equal("writing a field", w.WriteField(name, value), nil)
	}
	must(io.WriteString(must(w.CreateFormFile("file", `C:\pictures\cat 1.jpg`)), file))
	f.equal("writing a field", w.WriteField("submit", "Upload"), nil)
	f.equal("ending the form", w.Close(), nil)
	return f.unsigned("POST /photos", body.String(), "Content-Type: "+w.FormDataContentType())
}

// signForm adds to fields a policy with the given conditions, and those that every form needs.
func signForm(conditions string, fields ...string) []string {
	now := time.Now().UTC()
	policy := base64.StdEncoding.EncodeToString(fmt.Appendf(nil, `{"expiration": %q, "conditions": [{"bucket": "photos"},
		{"x-amz-algorithm": "AWS4-HMAC-SHA256"}, ["starts-with", "$x-amz-credential", ""], ["starts-with", "$x-amz-date", ""], %s]}`,
		now.Add(time.Hour).Format(time.RFC3339), conditions))
	return append(fields, "Policy="+policy, "X-Amz-Algorithm=AWS4-HMAC-SHA256", "X-Amz-Date="+now.Format("20060102T150405Z"),
		"X-Amz-Credential="+signer.GetCredential(accessKey, "here", now, "s3"), "X-Amz-Signature="+signer.PostPresignSignatureV4(policy, now, secretKey, "here"))
}

// signFreeForm allows each field any value.
func signFreeForm(fields ...string) []string {
	var conditions string
	for _, field := range fields {
		name, _, _ := strings.Cut(field, "=")
		conditions += fmt.Sprintf(`["starts-with", %q, ""],`, "$"+name)
	}
	return signForm(conditions, fields...)
}

func TestFormFromTheSDK(t *testing.T) {
	f := start(t)
	post := must(s3.NewPresignClient(f.sdk).PresignPostObject(t.Context(), &s3.PutObjectInput{Bucket: bucket, Key: aws.String("k")}))
	var fields []string
	for name, value := range post.Values {
		fields = append(fields, name+"="+value)
	}
	for _, content := range [][]byte{noise(3 << 20), {}} {
		f.send(f.browserPost(string(content), fields...), 204, "")
		f.wantContent("k", content)
	}
}

func TestFormFields(t *testing.T) {
	f := start(t)
	etag := fmt.Sprintf("%x", md5.Sum([]byte("meow")))
	reply := f.send(f.browserPost("meow", signFreeForm("key=up/${filename}", "Content-Type=image/jpeg", "x-amz-meta-Name=${filename}",
		"tagging=<Tagging><TagSet><Tag><Key>a b</Key><Value>c+d</Value></Tag></TagSet></Tagging>", "success_action_status=201")...), 201, "")
	f.equal("Location", reply.header.Get("Location"), f.server.URL+"/photos/up/cat%201.jpg")
	f.equal("the reply names the object", strings.Contains(reply.body, "<Key>up/cat 1.jpg</Key><ETag>&quot;"+etag), true)
	object := f.wantContent("up/cat 1.jpg", []byte("meow"))
	f.equal("metadata", *object.ContentType+" "+object.Metadata["name"], "image/jpeg cat 1.jpg")
	f.equal("tags", strings.Contains(f.want("GET /photos/up/cat%201.jpg?tagging", "", 200, "").body, "<Key>a b</Key><Value>c+d</Value>"), true)

	f.server.Client().CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	reply = f.send(f.browserPost("meow", signFreeForm("key=a&b", "success_action_redirect=https://app.test/done?x=1#top")...), 303, "")
	f.equal("redirect", reply.header.Get("Location"), "https://app.test/done?x=1&bucket=photos&key=a%26b&etag=%22"+etag+"%22#top")
	f.send(f.browserPost("meow", signFreeForm("key=k", "success_action_redirect=javascript:void(0)", "success_action_status=200")...), 200, "")
	f.send(f.browserPost("meow", signFreeForm("key=k", "success_action_status=404")...), 204, "")

	const sse = "x-amz-server-side-encryption-customer-"
	f.send(f.browserPost("hush", signFreeForm("key=k", sse+"algorithm=AES256", sse+"key="+formCustomerKey, sse+"key-md5="+formCustomerMD5)...), 204, "")
	f.want("GET /photos/k", "", 400, "InvalidRequest")
	f.equal("decrypted", f.want("GET /photos/k", "", 200, "", sse+"algorithm: AES256", sse+"key: "+formCustomerKey, sse+"key-md5: "+formCustomerMD5).body, "hush")
}

func TestFormConditions(t *testing.T) {
	f := start(t)
	const key = `{"key": "k"},`
	for i, c := range []struct {
		fields []string
		status int
		code   string
	}{
		{signForm(key+`["content-length-range", 4, "4"]`, "key=k", "x-ignore-me=1", "bucket=photos"), 204, ""},
		{signForm(`["StArTs-WiTh", "$KEY", "\$"], {"x-amz-meta-a": "1,]"}`, "kEy=$k", "x-amz-meta-a=1", "x-amz-meta-a=]"), 204, ""},
		{signForm(key+`["starts-with", "$x-amz-meta-note", ""]`, "key=k"), 204, ""},
		{signForm(key+`["content-length-range", 0, 3]`, "key=k"), 400, "EntityTooLarge"},
		{signForm(key+`["content-length-range", 5, 9], ["content-length-range", 0, 9]`, "key=k"), 400, "EntityTooSmall"},
		{signForm(key+`["content-length-range", -1, 9]`, "key=k"), 400, "InvalidPolicyDocument"},
		{signForm(key+`["ends-with", "$key", "k"]`, "key=k"), 400, "InvalidPolicyDocument"},
		{signForm(key+`{}`, "key=k"), 400, "InvalidPolicyDocument"},
		{signForm(key, "key=other"), 403, "AccessDenied"},
		{signForm(key, "key=k", "acl=public-read"), 403, "AccessDenied"},
		{signForm(key, "key=k", "bucket=other"), 403, "AccessDenied"},
		{signForm(key+`{"bucket": "other"}`, "key=k"), 403, "AccessDenied"},
		{signForm(key+`{"acl": "private"}`, "key=k"), 403, "AccessDenied"},
		{signForm(key+`["starts-with", "$content-type", "image/"]`, "key=k", "content-type=image/png, text/html"), 403, "AccessDenied"},
		{signForm(key+`], "expiration": "2020-01-01T00:00:00Z", "conditions": [`, "key=k"), 403, "AccessDenied"},
		{signForm(key, "key=k", "x-amz-checksum-crc32=AAAAAA=="), 400, "BadDigest"},
		{signForm(key, "key=k", "x-amz-signature=0"), 403, "SignatureDoesNotMatch"},
		{signForm(key, "key=k")[:2], 400, "InvalidArgument"},
		{signForm(key, "key=k", "key=k"), 400, "InvalidArgument"},
		{signForm(key), 400, "InvalidArgument"},
		{signFreeForm("key=k", "content-md5="+formCustomerMD5), 400, "BadDigest"},
		{signFreeForm("key=k", "x-amz-meta-a=b\r\nc: d"), 400, "InvalidArgument"},
		{signFreeForm("key=k", "x-amz-storage-class=GLACIER"), 501, "NotImplemented"},
		{signFreeForm("key=" + strings.Repeat("k", 1025)), 400, "KeyTooLongError"},
		{signFreeForm("key=\xff"), 400, "InvalidArgument"},
		{signFreeForm("key=k", "a="+strings.Repeat("a", 30<<10)), 400, "MaxPostPreDataLengthExceededError"},
		{signFreeForm("key=k", "a="+strings.Repeat("${filename}", 1500)), 400, "MaxPostPreDataLengthExceededError"},
		{signFreeForm("key=k", "x-amz-expected-bucket-owner=ann"), 403, "AccessDenied"},
		{[]string{"key=k"}, 403, "AccessDenied"},
	} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			f := &fixture{T: t, server: f.server, sdk: f.sdk}
			f.put("k", []byte("old"))
			f.send(f.browserPost("meow", c.fields...), c.status, c.code)
			if c.code != "" {
				f.wantContent("k", []byte("old"))
			}
		})
	}
}

func TestFormSignedWithVersion2(t *testing.T) {
	f := start(t)
	policy := base64.StdEncoding.EncodeToString([]byte(`{"expiration": "2999-01-01T00:00:00.000Z", "conditions": [{"bucket": "photos"}, {"key": "k"}]}`))
	post := func(secret string) *http.Request {
		return f.browserPost("meow", "key=k", "policy="+policy, "AWSAccessKeyId="+accessKey, "signature="+signer.PostPresignSignatureV2(policy, secret))
	}
	f.send(post("wrong"), 403, "SignatureDoesNotMatch")
	f.send(post(secretKey), 204, "")
	f.wantContent("k", []byte("meow"))
}

func TestAnonymousFormIsAuthorisedByItsKey(t *testing.T) {
	f := start(t)
	f.want("PUT /photos?policy", `{"Statement": [{"Effect": "Allow", "Principal": "*", "Action": "s3:PutObject", "Resource": "arn:aws:s3:::photos/inbox/*"}]}`, 204, "")
	f.send(f.browserPost("meow", "key=inbox/k"), 204, "")
	f.send(f.browserPost("meow", "key=k"), 403, "AccessDenied")
	f.send(f.browserPost("meow", "key=inbox/k", "acl=public-read"), 403, "AccessDenied")
	f.wantContent("inbox/k", []byte("meow"))
}

func TestFormIsStreamed(t *testing.T) {
	f := start(t)
	r := f.browserPost(strings.Repeat("x", 8<<20), signForm(`{"key": "k"}, ["content-length-range", 0, 100000]`, "key=k")...)
	whole := string(must(io.ReadAll(r.Body)))
	var received int64
	f.config.Observe = func(_ string, _ int, n, _ int64, _ time.Duration) { received = n }
	for length, code := range map[int]string{len(whole): "EntityTooLarge", 50000: "MalformedPOSTRequest", 200: "InvalidArgument"} {
		reply := httptest.NewRecorder()
		s3api.New(f.config).ServeHTTP(reply, f.unsigned("POST /photos", whole[:length], "Content-Type: "+r.Header.Get("Content-Type")))
		if !strings.Contains(reply.Body.String(), code) || received > 200000 {
			t.Errorf("%d bytes: got %s after %d, want %s", length, reply.Body, received, code)
		}
	}
	f.want("GET /photos/k", "", 404, "NoSuchKey")
}

func FuzzForm(f *testing.F) {
	f.Add(`["content-length-range", 0, 9]`, "acl=private")
	f.Add(`["starts-with", "$tagging", "\$"],`, "tagging=<Tagging>${filename}")
	f.Fuzz(func(t *testing.T, condition, field string) {
		s := start(t)
		r := s.browserPost("meow", signForm(`{"key": "k"},`+condition, "key=k", field)...)
		reply := httptest.NewRecorder()
		s3api.New(s.config).ServeHTTP(reply, r)
		if reply.Code == http.StatusInternalServerError {
			t.Fatalf("got %s", reply.Body)
		}
		stored := must(s.store.Usage(*bucket)).Objects
		s.equal("an object is stored just if the form succeeds", stored == 1, reply.Code < 400)
	})
}
