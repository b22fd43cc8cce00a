package store_test

import (
	"bytes"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
)

const bucket = "photos"

// fixture is a store with one empty bucket. Its methods fail the test on any error.
type fixture struct {
	*store.Store
	t       testing.TB
	journal *offload.Journal
	box     *testpool.Box
	stop    func()
}

func open(t testing.TB) *fixture {
	t.Helper()
	return openBox(t, testpool.New(t, testpool.Shape{}))
}

// openSerial has no background work, so it suits a fake clock.
func openSerial(t testing.TB) *fixture {
	t.Helper()
	box := testpool.New(t, testpool.Shape{})
	box.Config.Serial = true
	return openBox(t, box)
}

func openBox(t testing.TB, box *testpool.Box) *fixture {
	t.Helper()
	f := &fixture{t: t, box: box}
	f.start()
	f.ok(f.CreateBucket(bucket, "root", "home", store.Settings{}))
	return f
}

func (f *fixture) start() {
	f.journal, f.stop = f.box.Start(f.t)
	f.Store = store.New(f.journal)
}

// pass lets time go by on a fake clock. The pool is closed meanwhile, since its index ticks many times a second.
func (f *fixture) pass(d time.Duration) {
	f.stop()
	time.Sleep(d)
	f.start()
}

func (f *fixture) ok(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) put(key string, data []byte) store.Object {
	f.t.Helper()
	object, err := f.Put(f.t.Context(), bucket, key, store.Metadata{}, body(data))
	f.ok(err)
	return object
}

func (f *fixture) write(key string, o store.WriteOptions, data []byte) store.Object {
	f.t.Helper()
	object, err := f.PutObject(f.t.Context(), bucket, key, o, body(data))
	f.ok(err)
	return object
}

func (f *fixture) change(change func(*store.Settings)) error {
	return f.UpdateBucket(bucket, func(b *store.Bucket) error {
		change(&b.Settings)
		return nil
	})
}

func (f *fixture) configure(change func(*store.Settings)) {
	f.t.Helper()
	f.ok(f.change(change))
}

func (f *fixture) remove(d store.Deletion) store.Deleted {
	f.t.Helper()
	results, err := f.DeleteObjects(bucket, store.BucketID{}, []store.Deletion{d})
	f.ok(err)
	return results[0]
}

// versions follows a listing through its pages. A common prefix is a version with only a key.
func (f *fixture) versions(q store.Query) (all []store.Version) {
	f.t.Helper()
	for afterID := ""; ; {
		page, err := f.ListVersions(bucket, q, afterID)
		f.ok(err)
		if n := len(page.Versions) + len(page.Prefixes); n > q.Max || page.Truncated && n < q.Max {
			f.t.Fatalf("a page of %d has %d entries", q.Max, n)
		}
		for _, prefix := range page.Prefixes {
			page.Versions = append(page.Versions, store.Version{Entry: store.Entry{Key: prefix}})
		}
		slices.SortStableFunc(page.Versions, func(a, b store.Version) int { return strings.Compare(a.Key, b.Key) })
		if all = append(all, page.Versions...); !page.Truncated {
			return all
		}
		q.After, afterID = page.NextKey, page.NextVersionID
	}
}

// sleep moves all bytes to the cold disks and stops those. It returns a count of the wakes since.
func (f *fixture) sleep() (wakes func() int) {
	f.t.Helper()
	f.ok(f.journal.Flush(f.t.Context()))
	var paths []string
	for _, d := range f.box.Cold {
		paths = append(paths, d.Path())
	}
	f.ok(f.box.Gate.Sleep(f.t.Context(), paths...))
	before := len(f.box.Gate.Wakes())
	return func() int { return len(f.box.Gate.Wakes()) - before }
}

func (f *fixture) begin(key string, options store.UploadOptions) store.UploadRef {
	f.t.Helper()
	upload, err := f.CreateUpload(bucket, key, options)
	f.ok(err)
	return store.UploadRef{Bucket: bucket, Key: key, ID: upload.ID}
}

func (f *fixture) putPart(to store.UploadRef, number int, b store.Body) store.CompletedPart {
	f.t.Helper()
	part, err := f.PutPart(f.t.Context(), to, number, b)
	f.ok(err)
	return store.CompletedPart{Number: number, ETag: part.ETag, Checksum: part.Checksum}
}

func (f *fixture) copyPart(to store.UploadRef, number int, from string, r *store.Range) store.CompletedPart {
	f.t.Helper()
	part, err := f.CopyPart(to, number, store.ObjectRef{Bucket: bucket, Key: from}, r)
	f.ok(err)
	return store.CompletedPart{Number: number, ETag: part.ETag, Checksum: part.Checksum}
}

func (f *fixture) complete(name store.UploadRef, parts ...store.CompletedPart) store.Object {
	f.t.Helper()
	object, err := f.Complete(name, store.Completion{Parts: parts})
	f.ok(err)
	return object
}

func (f *fixture) read(r *store.Reader, offset, length int64) []byte {
	f.t.Helper()
	f.ok(r.Start(f.t.Context(), offset, length))
	var got bytes.Buffer
	n, err := r.WriteTo(&got)
	f.ok(err)
	if n != length {
		f.t.Fatalf("wrote %d bytes, want %d", n, length)
	}
	return got.Bytes()
}

func (f *fixture) wantBytes(key string, want []byte) {
	f.t.Helper()
	f.wantVersion(store.ObjectRef{Bucket: bucket, Key: key}, want)
}

func (f *fixture) wantVersion(name store.ObjectRef, want []byte) {
	f.t.Helper()
	r, err := f.OpenObject(name)
	f.ok(err)
	defer r.Close()
	if got := f.read(r, 0, r.Object.Size); !bytes.Equal(got, want) {
		f.t.Fatalf("%q has %d bytes that differ from the %d written", name.Key, len(got), len(want))
	}
}

func (f *fixture) wantStored(want int64) {
	f.t.Helper()
	if got := f.journal.Status().Stored; got != want {
		f.t.Fatalf("live blobs hold %d bytes, want %d", got, want)
	}
}

func (f *fixture) wantUsage(objects, size int64) {
	f.t.Helper()
	got, err := f.Usage(bucket)
	f.ok(err)
	if want := (store.Usage{Objects: objects, Bytes: size}); got != want {
		f.t.Fatalf("usage is %+v, want %+v", got, want)
	}
}

func wantError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func second[T any](_ T, err error) error { return err }

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func md5Hex(data []byte) string {
	sum := md5.Sum(data)
	return hex.EncodeToString(sum[:])
}

func checksum(a store.Algorithm, data []byte) store.Checksum {
	sum := a.New()
	sum.Write(data)
	return store.Checksum{Algorithm: a, Value: sum.Sum(nil)}
}

func body(data []byte) store.Body {
	return store.Body{Reader: bytes.NewReader(data), Size: int64(len(data))}
}

func summedBody(a store.Algorithm, data []byte) store.Body {
	b := body(data)
	b.Checksum = func() store.Checksum { return checksum(a, data) }
	return b
}

// unread returns a body that must be refused before it is read.
func unread(t *testing.T, size int64) store.Body {
	return store.Body{Size: size, Reader: hook(func() { t.Error("the body was read") })}
}

// interrupted returns a body that calls during before it ends.
func interrupted(during func()) store.Body {
	return store.Body{Size: -1, Reader: io.MultiReader(bytes.NewReader([]byte("first half")), hook(during))}
}

type hook func()

func (h hook) Read([]byte) (int, error) {
	h()
	return 0, io.EOF
}
