package store_test

import (
	"bytes"
	"slices"
	"testing"

	"torpor/internal/crypt"
	"torpor/internal/store"
	"torpor/pool"
)

func TestLayoutsDecryptVersions(t *testing.T) {
	f, master := openWithMasterKey(t)
	f.configure(func(s *store.Settings) { s.Versioning, s.Encrypt = store.VersioningEnabled, true })
	data := noise(1, 300_000)
	old := f.put("k", data)
	upload := f.begin("k", store.UploadOptions{})
	current := f.complete(upload, f.copyPart(upload, 1, "k", &store.Range{Offset: 70_000, Length: 100_000}))
	f.ok(f.Delete(bucket, "marker"))
	f.ok(f.journal.Flush(t.Context()))
	want := map[string][]byte{old.VersionID: data, current.VersionID: data[70_000:170_000]}
	for _, d := range f.box.Cold {
		remains, err := pool.OpenRemains(d)
		if err != nil || remains.Catalogue == nil {
			continue
		}
		defer remains.Close()
		for layout, err := range store.Layouts(remains.Catalogue) {
			f.ok(err)
			e := layout.Extents[0]
			if !remains.Holds(e.Blob, e.Offset, e.Length) {
				continue
			}
			wantError(t, "another key", layout.Unlock(crypt.NewMasterKey()), store.ErrWrongMasterKey)
			f.ok(layout.Unlock(master))
			got := make([]byte, e.Size)
			for off := e.Offset; off < e.Offset+e.Length; off += crypt.PackageSize {
				p := make([]byte, min(crypt.PackageSize, e.Offset+e.Length-off))
				f.ok(second(remains.Read(e.Blob, p, off)))
				plain, at, err := layout.Extents[0].Decrypt(p, off)
				f.ok(err)
				copy(got[at:], plain)
			}
			if bytes.Equal(got, want[layout.VersionID]) && layout.Noncurrent == (layout.VersionID == old.VersionID) {
				delete(want, layout.VersionID)
			}
			// The last byte of a package is its tag, and takes the whole package with it.
			var lost []store.Casualty
			f.ok(f.EachCasualty([]pool.Piece{{Blob: e.Blob, Offset: 3*crypt.PackageSize - 1, Length: 1}}, func(c store.Casualty) { lost = append(lost, c) }))
			if !slices.Equal(lost, []store.Casualty{{Bucket: bucket, Key: "k"}, {Bucket: bucket, Key: "k", VersionID: old.VersionID}}) {
				t.Errorf("casualties are %v", lost)
			}
		}
	}
	if len(want) > 0 {
		t.Errorf("%d versions were not read back", len(want))
	}
}
