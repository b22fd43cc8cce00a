package s3api_test

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7/pkg/signer"

	"torpor/internal/store"
	"torpor/s3api"
)

func logLines(log string) (lines []map[string]any) {
	for text := range strings.Lines(log) {
		var line map[string]any
		if err := json.Unmarshal([]byte(text), &line); err != nil {
			panic(err)
		}
		lines = append(lines, line)
	}
	return lines
}

func TestAccessLog(t *testing.T) {
	f := start(t)
	var log strings.Builder
	handler := f.reconfigure(func(c *s3api.Config) { c.AccessLog = &log })
	link := must(s3.NewPresignClient(f.sdk).PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: bucket, Key: aws.String("a\nb")}))
	want := map[any]string{}
	expect := func(a answer, line string) { want[a.header.Get("X-Amz-Request-Id")] = line }
	expect(f.want("PUT /photos/a%0Ab", "0123456789", 200, ""), "root PutObject photos a\nb <nil> 10 200 <nil> 10")
	expect(f.want("PUT /photos/copy", "", 200, "", "x-amz-copy-source: photos/a%0Ab"), "root CopyObject photos copy <nil> 10 200 <nil> 0")
	expect(f.want("GET /photos/copy", "", 206, "", "Range: bytes=-3"), "root GetObject photos copy 7-9 10 206 <nil> 0")
	expect(f.send(f.unsigned("GET "+strings.TrimPrefix(link.URL, f.server.URL), ""), 200, ""), "root GetObject photos a\nb <nil> 10 200 <nil> 0")
	expect(f.send(f.unsigned("GET /photos/copy?x-token=hush", "", "x-amz-server-side-encryption-customer-key: "+formCustomerKey), 403, "AccessDenied"),
		"<nil> GetObject photos copy <nil> <nil> 403 AccessDenied 0")
	must(f.store.AddKey(store.Key{Name: "laptop", User: "ann", AccessKey: "laptop-access", Secret: "laptop-secret-0123456789"}))
	expect(f.send(signer.SignV4(*f.unsigned("GET /", "", "x-amz-content-sha256: UNSIGNED-PAYLOAD"), "laptop-access", "laptop-secret-0123456789", "", "here"), 200, ""),
		"laptop ListBuckets <nil> <nil> <nil> <nil> 200 <nil> 0")
	f.server.Close()
	f.equal("closing the log", handler.(io.Closer).Close(), nil)

	lines := logLines(log.String())
	f.equal("lines", len(lines), len(want))
	for _, l := range lines {
		got := fmt.Sprintln(l["key_name"], l["operation"], l["bucket"], l["key"], l["range"], l["object_size"], l["status"], l["error"], l["bytes_in"])
		f.equal("line", got, want[l["request_id"]]+"\n")
	}
	for _, secret := range []string{secretKey, formCustomerKey, "hush", link.URL[len(link.URL)-64:]} {
		if strings.Contains(log.String(), secret) {
			t.Errorf("the log holds %q", secret)
		}
	}
}

func TestAccessLogNeverHoldsUpARequest(t *testing.T) {
	const requests = 2000
	var warnings strings.Builder
	reader, writer := io.Pipe()
	config := start(t).config
	config.AccessLog, config.Logger = writer, slog.New(slog.NewTextHandler(&warnings, nil))
	handler := s3api.New(config)
	for range requests {
		handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest("GET", "/photos/"+strings.Repeat("k", 1000), nil))
	}
	go func() { writer.CloseWithError(handler.(io.Closer).Close()) }()
	kept := len(logLines(string(must(io.ReadAll(reader)))))
	dropped := 0
	for _, rest := range strings.Split(warnings.String(), "lines=")[1:] {
		var n int
		must(fmt.Sscan(rest, &n))
		dropped += n
	}
	if dropped == 0 || kept+dropped != requests {
		t.Errorf("of %d lines, %d were kept and %d reported as dropped", requests, kept, dropped)
	}
}
