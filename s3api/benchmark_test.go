package s3api_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"torpor/internal/account"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/s3api"
)

// sink is a connection that costs nothing.
type sink struct {
	header http.Header
	status int
}

func (s *sink) Header() http.Header              { return s.header }
func (s *sink) WriteHeader(status int)           { s.status = status }
func (s *sink) Write(p []byte) (int, error)      { return len(p), nil }
func (s *sink) SetReadDeadline(time.Time) error  { return nil }
func (s *sink) SetWriteDeadline(time.Time) error { return nil }

// BenchmarkRequest is the handler alone, on fake disks, for a key that is not root's.
func BenchmarkRequest(b *testing.B) {
	s := store.New(testpool.Open(b))
	key := must(s.AddKey(store.Key{Name: "alice"}))
	handler := s3api.New(configOf(s, account.Credential{}))
	prepare := func(method, target string, body []byte) (send func(*testing.B)) {
		r := httptest.NewRequest(method, "http://127.0.0.1:9000"+target, bytes.NewReader(body))
		r.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
		credentials := aws.Credentials{AccessKeyID: key.AccessKey, SecretAccessKey: key.Secret}
		if err := v4.NewSigner().SignHTTP(b.Context(), credentials, r, "UNSIGNED-PAYLOAD", "s3", "us-east-1", time.Now()); err != nil {
			b.Fatal(err)
		}
		w, content := &sink{header: http.Header{}}, new(bytes.Reader)
		r.Body = io.NopCloser(content)
		return func(b *testing.B) {
			clear(w.header)
			content.Reset(body)
			if handler.ServeHTTP(w, r); w.status != http.StatusOK {
				b.Fatalf("%s %s: status %d", method, target, w.status)
			}
		}
	}
	content := make([]byte, 4<<10)
	prepare("PUT", "/photos", nil)(b)
	for i := range store.MaxPage {
		prepare("PUT", fmt.Sprintf("/photos/2024/IMG_%04d.jpg", i), content)(b)
	}
	for _, c := range []struct {
		name string
		send func(*testing.B)
	}{
		{"HEAD", prepare("HEAD", "/photos/2024/IMG_0500.jpg", nil)},
		{"GET", prepare("GET", "/photos/2024/IMG_0500.jpg", nil)},
		{"LIST", prepare("GET", "/photos?list-type=2", nil)},
		{"PUT", prepare("PUT", "/photos/new.jpg", content)},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				c.send(b)
			}
		})
	}
}
