package store_test

import (
	"encoding/hex"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"torpor/internal/store"
)

func TestComplete(t *testing.T) {
	f := open(t)
	f.put("k", []byte("old"))
	large, small := noise(1, store.MinPartSize), noise(2, store.MinPartSize-1)
	upload := f.begin("k", store.UploadOptions{Metadata: store.Metadata{ContentType: "a/b"}})
	p1 := f.putPart(upload, 1, body(small))
	replaced := f.putPart(upload, 2, body([]byte("replaced")))
	p2 := f.putPart(upload, 2, summedBody(store.CRC32, large))
	p7 := f.putPart(upload, 7, body([]byte("end")))
	f.putPart(upload, store.MaxParts, body([]byte("unused")))

	type parts = []store.CompletedPart
	for name, c := range map[string]struct {
		completion store.Completion
		want       error
	}{
		"no parts":       {store.Completion{}, store.ErrNoParts},
		"descending":     {store.Completion{Parts: parts{p7, p2}}, store.ErrInvalidPartOrder},
		"twice":          {store.Completion{Parts: parts{p2, p2}}, store.ErrInvalidPartOrder},
		"stale ETag":     {store.Completion{Parts: parts{replaced}}, store.ErrInvalidPart},
		"never sent":     {store.Completion{Parts: parts{{Number: 3, ETag: p7.ETag}}}, store.ErrInvalidPart},
		"past the limit": {store.Completion{Parts: parts{{Number: 1<<16 + 7, ETag: p7.ETag}}}, store.ErrInvalidPart},
		"part checksum":  {store.Completion{Parts: parts{{Number: 2, ETag: p2.ETag, Checksum: checksum(store.CRC32, nil)}}}, store.ErrInvalidPart},
		"small part":     {store.Completion{Parts: parts{p1, p7}}, store.ErrPartTooSmall},
		"size":           {store.Completion{Parts: parts{p7}, Size: new(int64(4))}, store.ErrObjectSize},
		"unknowable sum": {store.Completion{Parts: parts{p7}, Checksum: checksum(store.CRC32, nil)}, store.ErrInvalidChecksum},
	} {
		wantError(t, name, second(f.Complete(upload, c.completion)), c.want)
	}
	f.wantBytes("k", []byte("old"))

	digests, err := hex.DecodeString(md5Hex(large) + md5Hex([]byte("end")))
	f.ok(err)
	p7.ETag = `"` + p7.ETag + `"`
	got := f.complete(upload, p2, p7)
	want := store.Object{
		VersionID: store.NullVersion, Latest: true,
		Key: "k", Size: store.MinPartSize + 3, Modified: got.Modified, ETag: md5Hex(digests) + "-2",
		Metadata: store.Metadata{ContentType: "a/b"},
		Parts:    []store.ObjectPart{{Number: 2, Size: store.MinPartSize}, {Number: 7, Size: 3}},
	}
	if again := f.complete(upload, p2, p7); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(again, want) {
		t.Errorf("got   %+v\nagain %+v\nwant  %+v", got, again, want)
	}
	f.wantBytes("k", slices.Concat(large, []byte("end")))
	f.wantStored(want.Size)
	f.wantUsage(1, want.Size)

	wantError(t, "repeat with other parts", second(f.Complete(upload, store.Completion{Parts: parts{p1, p7}})), store.ErrNoSuchUpload)
	wantError(t, "abort afterwards", f.Abort(upload), store.ErrNoSuchUpload)
	f.put("k", nil)
	wantError(t, "repeat after a PUT", second(f.Complete(upload, store.Completion{Parts: parts{p2, p7}})), store.ErrNoSuchUpload)
	f.wantStored(0)
}

func TestPartsNeedTheirUpload(t *testing.T) {
	f := open(t)
	upload := f.begin("k", store.UploadOptions{})
	unread := interrupted(func() { t.Error("the body was read") })
	for _, number := range []int{-1, 0, store.MaxParts + 1} {
		wantError(t, "part number", second(f.PutPart(t.Context(), upload, number, unread)), store.ErrInvalidPartNumber)
	}
	for _, name := range []store.UploadRef{
		{Bucket: bucket, Key: "other", ID: upload.ID}, {Bucket: bucket, Key: "k", ID: "nonsense"}, {Bucket: bucket, Key: "k"},
	} {
		wantError(t, fmt.Sprint(name), second(f.PutPart(t.Context(), name, 1, unread)), store.ErrNoSuchUpload)
	}
	f.putPart(upload, 1, body([]byte("part")))
	aborting := interrupted(func() { wantError(t, "Abort", f.Abort(upload), nil) })
	wantError(t, "aborted meanwhile", second(f.PutPart(t.Context(), upload, 2, aborting)), store.ErrNoSuchUpload)
	f.wantStored(0)
}

func TestListParts(t *testing.T) {
	f := open(t)
	upload := f.begin("k", store.UploadOptions{})
	for _, number := range []int{256, 1, store.MaxParts, 2} {
		f.putPart(upload, number, body(nil))
	}
	for _, c := range []struct {
		after, limit int
		want         []int
		next         int
	}{
		{-5, 9, []int{1, 2, 256, store.MaxParts}, 0},
		{0, 3, []int{1, 2, 256}, 256},
		{2, 2, []int{256, store.MaxParts}, 0},
		{0, 0, nil, 0},
		{1 << 16, 9, nil, 0},
	} {
		listing, err := f.ListParts(upload, c.after, c.limit)
		f.ok(err)
		var got []int
		for _, part := range listing.Parts {
			got = append(got, part.Number)
		}
		if !slices.Equal(got, c.want) || listing.Next != c.next || listing.Truncated != (c.next != 0) || listing.Upload.ID != upload.ID {
			t.Errorf("%+v: got %+v", c, listing)
		}
	}
}

func TestCopyPart(t *testing.T) {
	f := open(t)
	const edge = store.MinPartSize + 11
	data := noise(1, edge+1000)
	source := f.put("source", data)
	upload := f.begin("copy", store.UploadOptions{})
	for _, r := range []store.Range{{Offset: -1, Length: 1}, {Offset: edge, Length: 1001}} {
		_, err := f.CopyPart(upload, 1, store.ObjectRef{Bucket: bucket, Key: "source"}, &r)
		wantError(t, "range", err, store.ErrInvalidRange)
	}
	whole := f.copyPart(upload, 1, "source", nil)
	head := f.copyPart(upload, 2, "source", &store.Range{Length: edge})
	shifted := f.copyPart(upload, 3, "source", &store.Range{Offset: 1, Length: edge})
	tail := f.copyPart(upload, 3, "source", &store.Range{Offset: edge, Length: 500})
	if whole.ETag != source.ETag || head.ETag == source.ETag || head.ETag == shifted.ETag {
		t.Errorf("the source's ETag is %s, and the parts' are %s, %s and %s", source.ETag, whole.ETag, head.ETag, shifted.ETag)
	}
	f.ok(f.Delete(bucket, "source"))
	f.complete(upload, whole, head, tail)
	want := slices.Concat(data, data[:edge+500])
	f.wantBytes("copy", want)

	// A range over two extents, copied onto its own source.
	upload = f.begin("copy", store.UploadOptions{})
	f.complete(upload, f.copyPart(upload, 1, "copy", &store.Range{Offset: edge, Length: 2000}))
	f.wantBytes("copy", want[edge:edge+2000])
	f.wantStored(int64(len(data)))
	f.ok(f.Delete(bucket, "copy"))
	f.wantStored(0)
}

// The largest upload must fit one transaction, and its object one record.
func TestMostParts(t *testing.T) {
	f := open(t)
	f.ok(second(f.Put(t.Context(), bucket, "source", store.Metadata{}, summedBody(store.SHA256, noise(1, store.MinPartSize)))))
	upload := f.begin("k", store.UploadOptions{Algorithm: store.SHA256, Composite: true})
	parts := make([]store.CompletedPart, store.MaxParts)
	for i := range parts {
		parts[i] = f.copyPart(upload, i+1, "source", nil)
	}
	if got := f.complete(upload, parts...); got.Size != store.MaxParts*store.MinPartSize || got.Checksum.Algorithm != store.SHA256 {
		t.Errorf("got %d bytes with the checksum %+v", got.Size, got.Checksum)
	}
	f.ok(f.DeleteMany(bucket, []string{"source", "k"}))
	f.wantStored(0)
}
