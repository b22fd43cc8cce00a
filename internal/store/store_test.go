package store_test

import (
	"bytes"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"io"
	"math/rand/v2"
	"testing"

	"torpor/internal/store"
	"torpor/internal/testpool"
	"torpor/offload"
)

const bucket = "photos"

// fixture is a store with one empty bucket. Its methods fail the test on any error.
type fixture struct {
	*store.Store
	t       testing.TB
	journal *offload.Journal
}

func open(t testing.TB) *fixture {
	t.Helper()
	j := testpool.Open(t)
	f := &fixture{Store: store.New(j), t: t, journal: j}
	f.ok(f.CreateBucket(bucket, "root", "home"))
	return f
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
	part, err := f.CopyPart(to, number, store.Source{Bucket: bucket, Key: from}, r)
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
	r, err := f.Open(bucket, key)
	f.ok(err)
	defer r.Close()
	if got := f.read(r, 0, r.Object.Size); !bytes.Equal(got, want) {
		f.t.Fatalf("%q has %d bytes that differ from the %d written", key, len(got), len(want))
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

// interrupted returns a body that calls during before it ends.
func interrupted(during func()) store.Body {
	return store.Body{Size: -1, Reader: io.MultiReader(bytes.NewReader([]byte("first half")), hook(during))}
}

type hook func()

func (h hook) Read([]byte) (int, error) {
	h()
	return 0, io.EOF
}
