package importer_test

import (
	"bytes"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"torpor/internal/account"
	"torpor/internal/objects"
	"torpor/internal/remote"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/internal/tools/importer"
	"torpor/s3api"
)

const (
	bucket   = "things"
	partSize = 5 << 20
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func random(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// A tamperer stands between the import and a server.
type tamperer func(w http.ResponseWriter, r *http.Request, server http.Handler)

// A side is an S3 server, with a front for the import and a back for the test.
type side struct {
	t      *testing.T
	stored *store.Store
	front  remote.Store
	back   *remote.Conn

	mu     sync.Mutex
	tamper tamperer
	// moved has the key and range, or the key and part, of each request for an object's bytes.
	moved []string
}

func newSide(t *testing.T) *side { return newSideOn(t, testpool.New(t, testpool.Shape{})) }

func newSideOn(t *testing.T, box *testpool.Box) *side {
	journal, _ := box.Start(t)
	stored := store.New(journal)
	keys := account.New(stored, account.Credential{Access: "root", Secret: "root-secret"}, account.Credential{Access: "verb:", Secret: "verb-secret"}, slog.Default())
	server := s3api.New(s3api.Config{Objects: objects.New(stored, keys, nil, slog.Default())})
	s := &side{t: t, stored: stored}
	front, back := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		tamper := s.tamper
		if movesBytes(r) {
			s.moved = append(s.moved, strings.TrimPrefix(r.URL.Path, "/"+bucket+"/")+r.Header.Get("Range")+r.URL.Query().Get("partNumber"))
		}
		s.mu.Unlock()
		if tamper == nil {
			server.ServeHTTP(w, r)
		} else {
			tamper(w, r, server)
		}
	})), httptest.NewServer(server)
	t.Cleanup(front.Close)
	t.Cleanup(back.Close)
	s.front = remote.Store{Endpoint: front.URL, Region: "us-east-1", AccessKey: "verb:", SecretKey: "verb-secret"}
	s.back = connect(t, remote.Store{Endpoint: back.URL, AccessKey: "root", SecretKey: "root-secret"})
	return s
}

func connect(t *testing.T, s remote.Store) *remote.Conn {
	conn, err := s.Connect()
	must(t, err)
	t.Cleanup(conn.Close)
	return conn
}

// newSource has an empty bucket.
func newSource(t *testing.T) *side {
	s := newSide(t)
	must(t, s.back.MakeBucket(t.Context(), bucket, minio.MakeBucketOptions{}))
	return s
}

func movesBytes(r *http.Request) bool {
	isObject := strings.Contains(strings.Trim(r.URL.Path, "/"), "/")
	return isObject && (r.Method == http.MethodPut || r.Method == http.MethodGet && r.URL.RawQuery == "")
}

// reset installs a tamperer, and forgets what has moved.
func (s *side) reset(tamper tamperer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tamper, s.moved = tamper, nil
}

func (s *side) wantMoved(want ...string) {
	s.t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if strings.Join(s.moved, " ") != strings.Join(want, " ") {
		s.t.Errorf("bytes moved for %q, want %q", s.moved, want)
	}
}

// rewrite changes the server's replies.
func rewrite(change func(r *http.Request, header http.Header, body []byte) []byte) tamperer {
	return func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		reply := httptest.NewRecorder()
		server.ServeHTTP(reply, r)
		for name, values := range reply.Header() {
			w.Header()[http.CanonicalHeaderKey(name)] = values
		}
		body := change(r, w.Header(), reply.Body.Bytes())
		w.WriteHeader(reply.Code)
		_, _ = w.Write(body)
	}
}

func (s *side) store() importer.Store { return importer.Store{Conn: connect(s.t, s.front)} }

func (s *side) put(key string, data []byte, header http.Header) {
	s.t.Helper()
	_, err := s.back.Call(s.t.Context(), remote.Request{
		Method: http.MethodPut, Bucket: bucket, Key: key, Header: header, Body: bytes.NewReader(data), Size: int64(len(data)),
	}, nil)
	must(s.t, err)
}

// putParts makes parts of the given sizes, and one of the rest.
func (s *side) putParts(key string, data []byte, sizes ...int) {
	s.t.Helper()
	core, ctx := minio.Core{Client: s.back.Client}, s.t.Context()
	id, err := core.NewMultipartUpload(ctx, bucket, key, minio.PutObjectOptions{})
	must(s.t, err)
	var parts []minio.CompletePart
	for i, size := range append(sizes, len(data)) {
		size = min(size, len(data))
		part, err := core.PutObjectPart(ctx, bucket, key, id, i+1, bytes.NewReader(data[:size]), int64(size), minio.PutObjectPartOptions{DisableContentSha256: true})
		must(s.t, err)
		parts, data = append(parts, minio.CompletePart{PartNumber: i + 1, ETag: part.ETag}), data[size:]
	}
	_, err = core.CompleteMultipartUpload(ctx, bucket, key, id, parts, minio.PutObjectOptions{})
	must(s.t, err)
}

func (s *side) get(name string, query url.Values) ([]byte, http.Header) {
	s.t.Helper()
	in, key, _ := strings.Cut(name, "/")
	resp, err := s.back.Do(s.t.Context(), remote.Request{Method: http.MethodGet, Bucket: in, Key: key, Query: query})
	must(s.t, err)
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	must(s.t, err)
	return data, resp.Header
}

func (s *side) want(key string, want []byte) http.Header {
	s.t.Helper()
	data, header := s.get(bucket+"/"+key, nil)
	if !bytes.Equal(data, want) {
		s.t.Errorf("%q has %d bytes that are not the %d wanted", key, len(data), len(want))
	}
	return header
}

// wantNames compares all that is stored, as BUCKET/KEY.
func (s *side) wantNames(want ...string) {
	s.t.Helper()
	buckets, err := s.back.ListBuckets(s.t.Context())
	must(s.t, err)
	var names []string
	for _, b := range buckets {
		for o := range s.back.ListObjectsIter(s.t.Context(), b.Name, minio.ListObjectsOptions{Recursive: true}) {
			must(s.t, o.Err)
			names = append(names, b.Name+"/"+o.Key)
		}
	}
	if strings.Join(names, "|") != strings.Join(want, "|") {
		s.t.Errorf("got the objects %q, want %q", names, want)
	}
}

func (s *side) wantUploads(want int) {
	s.t.Helper()
	page, err := minio.Core{Client: s.back.Client}.ListMultipartUploads(s.t.Context(), bucket, "", "", "", "", 100)
	must(s.t, err)
	if len(page.Uploads) != want {
		s.t.Errorf("got the uploads %+v, want %d", page.Uploads, want)
	}
}

func (s *side) try(opts importer.Options, jobs ...importer.Job) (importer.Report, error) {
	opts.Backoff, opts.PartSize = time.Nanosecond, partSize
	return importer.Run(s.t.Context(), s.front, jobs, opts)
}

// run imports to the end. Each of failed is the end of a name, "=", and a piece of its reason.
func (s *side) run(opts importer.Options, job importer.Job, copied, skipped int64, failed ...string) importer.Report {
	s.t.Helper()
	report, err := s.try(opts, job)
	must(s.t, err)
	if report.Copied.Objects != copied || report.Skipped.Objects != skipped || len(report.Failed.Items) != len(failed) || (report.Shortfall() != nil) != (len(failed) > 0) {
		s.t.Fatalf("got %+v, want %d copied, %d skipped and the failures %q", report, copied, skipped, failed)
	}
	for i, item := range report.Failed.Items {
		if name, reason, _ := strings.Cut(failed[i], "="); !strings.HasSuffix(item.Name, name) || !strings.Contains(item.Reason, reason) {
			s.t.Errorf("got the failure %q, want %q", item, failed[i])
		}
	}
	return report
}
