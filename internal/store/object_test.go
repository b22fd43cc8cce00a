package store_test

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"torpor/internal/store"
)

func TestObjectRoundTrip(t *testing.T) {
	f := open(t)
	metadata := store.Metadata{
		ContentType: "text/plain", ContentEncoding: "gzip", ContentDisposition: "inline; filename=\xe4.txt",
		ContentLanguage: "de", CacheControl: "no-store", Expires: "never",
		User: map[string]string{"mtime": "1", "empty": "", "latin1": "\xff"},
	}
	for i, c := range []struct {
		key        string
		size       int
		undeclared bool
	}{
		{"dir/", 0, false},
		{"a//b", 0, true},
		{"../x", 1, false},
		{"\x00", 64<<10 + 1, true},
		{strings.Repeat("é", 512), 2<<20 + 3, false},
	} {
		data := noise(byte(i), c.size)
		b := summedBody(store.CRC32, data)
		if c.undeclared {
			b.Size = -1
		}
		put, err := f.Put(t.Context(), bucket, c.key, metadata, b)
		f.ok(err)
		head, err := f.Head(bucket, c.key)
		f.ok(err)
		want := store.Object{
			VersionID: store.NullVersion, Latest: true,
			Key: c.key, Size: int64(c.size), Modified: put.Modified, ETag: md5Hex(data),
			Metadata: metadata, Checksum: checksum(store.CRC32, data),
		}
		if !reflect.DeepEqual(put, want) || !reflect.DeepEqual(head, want) {
			t.Errorf("put  %+v\nhead %+v\nwant %+v", put, head, want)
		}
		f.wantBytes(c.key, data)
	}
}

func TestRefusedPutChangesNothing(t *testing.T) {
	f := open(t)
	f.put("k", []byte("old"))
	errSignature := errors.New("bad signature")
	failing := func(text string, size int64, err error) store.Body {
		return store.Body{Reader: io.MultiReader(strings.NewReader(text), iotest.ErrReader(err)), Size: size}
	}
	for name, c := range map[string]struct {
		body store.Body
		want error
	}{
		"fails at its end":   {failing("new", 3, errSignature), errSignature},
		"empty and fails":    {failing("", 0, errSignature), errSignature},
		"connection is lost": {failing("new", -1, io.ErrUnexpectedEOF), io.ErrUnexpectedEOF},
		"short":              {failing("new", 4, io.EOF), store.ErrBodySize},
		"long":               {failing("new", 2, io.EOF), store.ErrBodySize},
		"not empty":          {failing("new", 0, io.EOF), store.ErrBodySize},
		"wrong MD5":          {store.Body{Reader: strings.NewReader("new"), Size: 3, MD5: make([]byte, 16)}, store.ErrBadDigest},
		"empty, wrong MD5":   {store.Body{Reader: strings.NewReader(""), MD5: make([]byte, 16)}, store.ErrBadDigest},
		"short checksum": {store.Body{Reader: strings.NewReader("new"), Size: 3, Checksum: func() store.Checksum {
			return store.Checksum{Algorithm: store.SHA1, Value: []byte{1}}
		}}, store.ErrInvalidChecksum},
	} {
		wantError(t, name, second(f.Put(t.Context(), bucket, "k", store.Metadata{}, c.body)), c.want)
	}
	f.wantBytes("k", []byte("old"))
	f.wantStored(3)
	f.wantUsage(1, 3)
}

func TestKeyAndMetadataLimits(t *testing.T) {
	f := open(t)
	f.put("source", nil)
	user := func(n int) store.Metadata {
		return store.Metadata{User: map[string]string{"a": strings.Repeat("v", n-1)}}
	}
	for name, c := range map[string]struct {
		key      string
		metadata store.Metadata
		want     error
	}{
		"no key":         {"", user(1), store.ErrInvalidKey},
		"not UTF-8":      {"a\xff", user(1), store.ErrInvalidKey},
		"long key":       {strings.Repeat("k", 1025), user(1), store.ErrKeyTooLong},
		"most metadata":  {"k", user(2048), nil},
		"large metadata": {"k", user(2049), store.ErrMetadataTooLarge},
		"large header":   {"k", store.Metadata{Expires: strings.Repeat("v", 8193)}, store.ErrMetadataTooLarge},
	} {
		wantError(t, "Put, "+name, second(f.Put(t.Context(), bucket, c.key, c.metadata, body(nil))), c.want)
		wantError(t, "Copy, "+name, second(f.Copy(bucket, c.key, store.ObjectRef{Bucket: bucket, Key: "source"}, &c.metadata)), c.want)
		wantError(t, "CreateUpload, "+name, second(f.CreateUpload(bucket, c.key, store.UploadOptions{Metadata: c.metadata})), c.want)
	}
}

func TestRanges(t *testing.T) {
	f := open(t)
	const edge, size = store.MinPartSize + 7, store.MinPartSize + 300_000
	data := noise(1, size)
	upload := f.begin("k", store.UploadOptions{})
	f.complete(upload, f.putPart(upload, 1, body(data[:edge])), f.putPart(upload, 2, body(data[edge:])))
	for _, place := range []string{"journal", "cold disk"} {
		r, err := f.Open(bucket, "k")
		f.ok(err)
		for _, c := range [][2]int64{
			{0, size}, {0, 0}, {size, 0}, {0, 1}, {size - 1, 1}, {edge - 1, 2}, {edge, 5}, {edge - 5, 5},
			{256<<10 - 1, 64 << 10}, {1, 64<<10 + 1}, {12345, 3 << 20},
		} {
			if !bytes.Equal(f.read(r, c[0], c[1]), data[c[0]:c[0]+c[1]]) {
				t.Errorf("wrong bytes for %v from the %s", c, place)
			}
		}
		for _, c := range [][2]int64{{-1, 1}, {0, -1}, {0, size + 1}, {size + 1, 0}, {1, 1<<63 - 1}} {
			wantError(t, "Start", r.Start(t.Context(), c[0], c[1]), store.ErrInvalidRange)
		}
		r.Close()
		f.ok(f.journal.Flush(t.Context()))
	}
}

func TestReaderOutlivesItsObject(t *testing.T) {
	f := open(t)
	data := noise(1, 3<<20)
	f.put("k", data)
	r, err := f.Open(bucket, "k")
	f.ok(err)
	f.ok(f.Delete(bucket, "k"))
	f.ok(f.journal.Flush(t.Context()))
	wantError(t, "Head", second(f.Head(bucket, "k")), store.ErrNoSuchKey)
	if !bytes.Equal(f.read(r, 0, r.Object.Size), data) {
		t.Error("wrong bytes")
	}
	r.Close()
	r.Close()
	f.wantStored(0)
}

func TestCopy(t *testing.T) {
	f := open(t)
	data := noise(1, 1000)
	original, err := f.Put(t.Context(), bucket, "a", store.Metadata{ContentType: "a/a"}, summedBody(store.SHA256, data))
	f.ok(err)
	errCondition := errors.New("condition failed")
	refuse := store.ObjectRef{Bucket: bucket, Key: "a", Check: func(o store.Object) error {
		if o.ETag == original.ETag {
			return errCondition
		}
		return nil
	}}
	wantError(t, "condition", second(f.Copy(bucket, "refused", refuse, nil)), errCondition)
	wantError(t, "no source", second(f.Copy(bucket, "refused", store.ObjectRef{Bucket: bucket, Key: "z"}, nil)), store.ErrNoSuchKey)

	for _, c := range []struct {
		key      string
		replace  *store.Metadata
		wantType string
	}{
		{"a", &store.Metadata{ContentType: "b/b"}, "b/b"}, // onto itself, as the blob's only holder
		{"b", nil, "b/b"},
		{"c", &store.Metadata{}, ""},
	} {
		f.ok(second(f.Copy(bucket, c.key, store.ObjectRef{Bucket: bucket, Key: "a"}, c.replace)))
		got, err := f.Head(bucket, c.key)
		f.ok(err)
		if got.ETag != original.ETag || got.Metadata.ContentType != c.wantType || !reflect.DeepEqual(got.Checksum, original.Checksum) {
			t.Errorf("copy %q is %+v", c.key, got)
		}
	}
	f.wantStored(1000)
	f.wantUsage(3, 3000)
	f.ok(f.DeleteMany(bucket, []string{"a", "absent", "b", "a", ""}))
	f.wantUsage(1, 1000)
	f.wantBytes("c", data)
	f.ok(f.Delete(bucket, "c"))
	f.wantStored(0)
}
