package replication

import (
	"bytes"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"torpor/internal/account"
	"torpor/internal/admin"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/s3api"
)

const bucket, accessKey, secretKey = "photos", "access", "very/secret+key"

// A site is a Torpor in this process, with one bucket.
type site struct {
	t       *testing.T
	box     *testpool.Box
	journal *offload.Journal
	store   *store.Store
	*Replicator
	stop func()

	url string
	// fault, if it returns true, has answered a request in the site's place.
	fault  atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
	coldIO atomic.Int64
	log    lockedBuffer
}

type lockedBuffer struct {
	sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(p)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newSite(t *testing.T) *site {
	s := &site{t: t, box: testpool.New(t, testpool.Shape{Gears: [][2]int{{2, 1}}})}
	s.box.Power.SpinUp, s.box.Config.Serial = time.Millisecond, true
	for _, d := range s.box.Cold {
		d.SetHook(func(fakedisk.Op, string) error {
			s.coldIO.Add(1)
			return nil
		})
	}
	s.start()
	must(t, s.store.CreateBucket(bucket, account.RootUser, "", store.Settings{}))
	return s
}

// newTargetSite also serves S3.
func newTargetSite(t *testing.T) *site {
	s := newSite(t)
	api := newAPI(s.store)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if fault := s.fault.Load(); fault == nil || !(*fault)(w, r) {
			api.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	s.url = server.URL
	return s
}

// newPair returns a site that replicates to another.
func newPair(t *testing.T, deletes bool) (source, target *site) {
	t.Parallel()
	target, source = newTargetSite(t), newSite(t)
	source.replicate(target, admin.NewReplication{Deletes: deletes})
	source.catchUp()
	return source, target
}

func (s *site) start() {
	journal, stopJournal := s.box.Start(s.t)
	s.journal, s.store = journal, store.New(journal)
	r, err := start(s.store, s.box.Gate, slog.New(slog.NewTextHandler(&s.log, nil)), 5*time.Millisecond)
	must(s.t, err)
	s.Replicator = r
	s.stop = func() {
		r.Stop()
		stopJournal()
	}
	s.t.Cleanup(r.Stop)
}

func (s *site) wish(target *site, wish admin.NewReplication) admin.NewReplication {
	wish.Bucket, wish.Endpoint, wish.AccessKey, wish.SecretKey = bucket, target.url, accessKey, secretKey
	wish.AllowUnversioned = true
	return wish
}

func (s *site) replicate(target *site, wish admin.NewReplication) {
	s.t.Helper()
	_, err := s.Add(s.t.Context(), s.wish(target, wish))
	must(s.t, err)
}

// refuse answers the requests that match with 403, which minio-go does not wait to retry.
func (s *site) refuse(matches func(*http.Request) bool) {
	s.intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if !matches(r) {
			return false
		}
		_, _ = io.Copy(io.Discard, r.Body)
		w.WriteHeader(http.StatusForbidden)
		_, _ = io.WriteString(w, "<Error><Code>AccessDenied</Code><Message>not with "+secretKey+"</Message></Error>")
		return true
	})
}

func (s *site) intercept(fault func(http.ResponseWriter, *http.Request) bool) { s.fault.Store(&fault) }

func (s *site) goDown() { s.refuse(func(*http.Request) bool { return true }) }

func (s *site) comeBack() { s.fault.Store(nil) }

func (s *site) await(what string, holds func(admin.Replication) bool) admin.Replication {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(2 * time.Millisecond) {
		_, status, err := s.find(bucket)
		if must(s.t, err); holds(status) {
			return status
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("gave up waiting for %s: %+v", what, status)
		}
	}
}

func (s *site) catchUp() {
	s.t.Helper()
	s.await("the target to catch up", admin.Replication.CaughtUp)
}

func (s *site) awaitFailure() admin.Replication {
	s.t.Helper()
	return s.await("a failure", func(r admin.Replication) bool { return !r.FailingSince.IsZero() })
}

func (s *site) awaitWaiting(objects int64) {
	s.t.Helper()
	s.await("objects to wait for a disk", func(r admin.Replication) bool { return r.WaitingObjects == objects && r.PendingObjects == objects })
}

func (s *site) retry() {
	s.t.Helper()
	_, err := s.Retry(bucket)
	must(s.t, err)
}

func content(size int) store.Body {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(rand.Uint32())
	}
	return store.Body{Reader: bytes.NewReader(data), Size: int64(size)}
}

func (s *site) put(key string, size int) {
	s.t.Helper()
	s.putWith(key, size, store.WriteOptions{})
}

func (s *site) delete(keys ...string) {
	for _, key := range keys {
		deleted, err := s.store.DeleteObjects(bucket, store.BucketID{}, []store.Deletion{{Key: key}})
		must(s.t, err)
		must(s.t, deleted[0].Err)
	}
}

func (s *site) putWith(key string, size int, o store.WriteOptions) {
	s.t.Helper()
	if o.Metadata.ContentType == "" {
		o.Metadata.ContentType = "image/png"
	}
	_, err := s.store.PutObject(s.t.Context(), bucket, key, o, content(size))
	must(s.t, err)
}

func (s *site) putParts(key string, sizes ...int) {
	s.t.Helper()
	upload, err := s.store.CreateUpload(bucket, key, store.UploadOptions{Metadata: store.Metadata{ContentType: "video/mp4"}})
	must(s.t, err)
	ref := store.UploadRef{Bucket: bucket, Key: key, ID: upload.ID}
	var completion store.Completion
	for i, size := range sizes {
		part, err := s.store.PutPart(s.t.Context(), ref, i+1, content(size))
		must(s.t, err)
		completion.Parts = append(completion.Parts, store.CompletedPart{Number: i + 1, ETag: part.ETag})
	}
	_, err = s.store.Complete(ref, completion)
	must(s.t, err)
}

func (s *site) tag(key string, tags ...store.Tag) {
	s.t.Helper()
	_, err := s.store.UpdateObject(store.ObjectRef{Bucket: bucket, Key: key}, false, func(a *store.Attributes) error {
		a.Tags = tags
		return nil
	})
	must(s.t, err)
}

// chill leaves the objects on the cold disks alone, and those asleep.
func (s *site) chill() {
	s.t.Helper()
	must(s.t, s.journal.Flush(s.t.Context()))
	must(s.t, s.box.Gate.Sleep(s.t.Context()))
	s.coldIO.Store(0)
}

func (s *site) wantNoColdIO() {
	s.t.Helper()
	if n := s.coldIO.Load(); n > 0 {
		s.t.Fatalf("the cold disks had %d operations", n)
	}
}

func (s *site) has(key string) bool {
	_, err := s.store.HeadObject(store.ObjectRef{Bucket: bucket, Key: key})
	return err == nil
}

func (s *site) uploads() int {
	listing, err := s.store.ListUploads(bucket, store.Query{Max: store.MaxPage}, "")
	must(s.t, err)
	return len(listing.Uploads)
}

// wantCopied relies on the ETag, which the target computes from the bytes that it got.
func (s *site) wantCopied(target *site, keys ...string) {
	s.t.Helper()
	for _, key := range keys {
		want, err := s.store.HeadObject(store.ObjectRef{Bucket: bucket, Key: key})
		must(s.t, err)
		got, err := target.store.HeadObject(store.ObjectRef{Bucket: bucket, Key: key})
		if err != nil || got.ETag != want.ETag || !reflect.DeepEqual(got.Metadata, want.Metadata) || !reflect.DeepEqual(got.Tags, want.Tags) {
			s.t.Fatalf("%q: the target has %+v, %v; want %+v", key, got, err, want)
		}
	}
}

func newAPI(s *store.Store) http.Handler {
	keys := account.New(s, account.Credential{Access: accessKey, Secret: secretKey}, account.Credential{}, slog.Default())
	return s3api.New(s3api.Config{Objects: objects.New(s, keys, nil, slog.Default())})
}
