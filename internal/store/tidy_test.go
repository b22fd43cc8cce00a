package store_test

import (
	"slices"
	"testing"
	"time"

	"torpor/internal/store"
)

func TestTidyFreesOverwrittenRanges(t *testing.T) {
	f, data := open(t), noise(1, 2<<20)
	f.put("a", data)
	f.ok(second(f.Copy(bucket, "copy", store.ObjectRef{Bucket: bucket, Key: "a"}, nil)))
	f.sleep()
	d := f.openDraft("a")
	f.ok(d.Truncate(1000))
	before := f.commit(d, "a")
	d.Close()
	tidy := func(stored int64) {
		t.Helper()
		f.ok(f.Files().Tidy(t.Context(), time.Now().Add(time.Hour)))
		f.wantStored(stored)
	}
	f.wantBytes("a", data[:1000])
	tidy(2 << 20) // The copy needs it all.
	f.ok(f.Delete(bucket, "copy"))
	f.ok(second(f.RenameObject(store.ObjectRef{Bucket: bucket, Key: "a"}, "b", store.Guard{}, store.Deletion{})))
	wakes := f.sleep()
	if tidy(2 << 20); wakes() != 0 {
		t.Fatal("it woke a disk")
	}
	f.wantBytes("b", data[:1000])
	tidy(1000)
	f.wantBytes("b", data[:1000])
	if after := f.lookup("b"); after.ETag != before.ETag || after.ID != before.ID || !after.Modified.Equal(before.Modified) {
		t.Errorf("%+v became %+v", before, after)
	}
}

func TestEditEncryptsAnOlderFile(t *testing.T) {
	f, data := open(t), noise(1, 1000)
	f.put("a", data)
	f.configure(func(s *store.Settings) { s.Encrypt = true })
	d := f.openDraft("a")
	f.writeAt(d, data, 1000)
	f.commit(d, "a")
	for _, want := range []store.Encryption{store.Unencrypted, store.SSES3} {
		if o, err := f.Head(bucket, "a"); err != nil || o.Encryption != want {
			t.Errorf("its encryption is %v, want %v: %v", o.Encryption, want, err)
		}
		f.wantBytes("a", slices.Concat(data, data))
		f.ok(f.Files().Tidy(t.Context(), time.Now().Add(time.Hour)))
	}
}
