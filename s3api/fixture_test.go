package s3api_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"

	"torpor/internal/account"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/s3api"
)

const (
	accessKey = "test-access"
	secretKey = "test/secret+key"
	partSize  = store.MinPartSize
)

var bucket = aws.String("photos")

// fixture is a server with one empty bucket.
type fixture struct {
	*testing.T
	store  *store.Store
	config s3api.Config
	server *httptest.Server
	sdk    *s3.Client
}

func newFixture(t *testing.T, s *store.Store) *fixture {
	return &fixture{T: t, store: s, config: configOf(s, account.Credential{})}
}

func configOf(s *store.Store, commands account.Credential) s3api.Config {
	log := slog.New(slog.DiscardHandler)
	keys := account.New(s, account.Credential{Access: accessKey, Secret: secretKey}, commands, log)
	return s3api.Config{Objects: objects.New(s, keys, nil, log)}
}

func start(t *testing.T) *fixture { return startWith(t, httptest.NewServer) }

func startWith(t *testing.T, listen func(http.Handler) *httptest.Server) *fixture {
	f := newFixture(t, store.New(testpool.Open(t)))
	f.serve(listen(s3api.New(f.config)))
	f.want("PUT /photos", "", 200, "")
	return f
}

// serve points the fixture's clients at server.
func (f *fixture) serve(server *httptest.Server) {
	f.Cleanup(server.Close)
	f.server = server
	transport := server.Client().Transport.(*http.Transport)
	transport.DisableCompression, transport.ExpectContinueTimeout = true, patience
	f.sdk = s3.New(s3.Options{
		BaseEndpoint: &server.URL, UsePathStyle: true, Region: "garden-shed-1", HTTPClient: server.Client(),
		Credentials:                credentials.NewStaticCredentialsProvider(accessKey, secretKey, ""),
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenSupported,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenSupported,
		RetryMaxAttempts:           1,
		Logger:                     logging.Nop{},
	})
}

// signed builds "METHOD /target" with headers of the form "name: value", signed by the SDK.
func (f *fixture) signed(line, body string, headers ...string) *http.Request {
	method, target, _ := strings.Cut(line, " ")
	r := must(http.NewRequestWithContext(f.Context(), method, f.server.URL+target, strings.NewReader(body)))
	sum := sha256.Sum256([]byte(body))
	r.Header.Set("X-Amz-Content-Sha256", hex.EncodeToString(sum[:]))
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	key := aws.Credentials{AccessKeyID: accessKey, SecretAccessKey: secretKey}
	if err := signer.SignHTTP(f.Context(), key, r, r.Header.Get("X-Amz-Content-Sha256"), "s3", "us-east-1", time.Now()); err != nil {
		f.Fatal(err)
	}
	return r
}

type answer struct {
	header http.Header
	body   string
}

// send checks the reply's status and, for a refusal, its code.
func (f *fixture) send(r *http.Request, status int, code string) answer {
	f.Helper()
	response := must(f.server.Client().Do(r))
	defer response.Body.Close()
	body := must(io.ReadAll(response.Body))
	var refusal struct{ Code, RequestId string }
	if response.StatusCode >= 400 && r.Method != http.MethodHead {
		if err := xml.Unmarshal(body, &refusal); err != nil || refusal.RequestId != response.Header.Get("X-Amz-Request-Id") {
			f.Errorf("%s %s: not an S3 error: %q (%v)", r.Method, r.URL, body, err)
		}
	}
	if response.StatusCode != status || refusal.Code != code {
		f.Errorf("%s %.100s %.60v: got %d %.300q, want %d %s", r.Method, r.URL, r.Header, response.StatusCode, body, status, code)
	}
	return answer{response.Header, string(body)}
}

func (f *fixture) want(line, body string, status int, code string, headers ...string) answer {
	f.Helper()
	return f.send(f.signed(line, body, headers...), status, code)
}

func (f *fixture) put(key string, content []byte) {
	must(f.sdk.PutObject(f.Context(), &s3.PutObjectInput{Bucket: bucket, Key: &key, Body: bytes.NewReader(content)}))
}

func (f *fixture) wantContent(key string, want []byte) *s3.GetObjectOutput {
	f.Helper()
	out := must(f.sdk.GetObject(f.Context(), &s3.GetObjectInput{Bucket: bucket, Key: &key}))
	defer out.Body.Close()
	if got := must(io.ReadAll(out.Body)); !bytes.Equal(got, want) {
		f.Errorf("%q: got %d bytes %.20q, want %d bytes %.20q", key, len(got), got, len(want), want)
	}
	return out
}

func (f *fixture) wantCode(err error, code string) {
	f.Helper()
	if refusal, ok := errors.AsType[smithy.APIError](err); !ok || refusal.ErrorCode() != code {
		f.Errorf("got %v, want %s", err, code)
	}
}

func (f *fixture) equal(what string, got, want any) {
	f.Helper()
	if got != want {
		f.Errorf("%s: got %#v, want %#v", what, got, want)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func noise(size int) []byte {
	content := make([]byte, size)
	must(rand.NewChaCha8([32]byte{byte(size)}).Read(content))
	return content
}
