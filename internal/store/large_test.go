package store_test

import (
	"bytes"
	"fmt"
	"testing"

	"torpor/internal/store"
)

// manyParts makes an object whose parts are all copies of "source".
func (f *fixture) manyParts(key string, n int) {
	upload := f.begin(key, store.UploadOptions{})
	parts := make([]store.CompletedPart, n)
	for i := range parts {
		parts[i] = f.copyPart(upload, i+1, "source", nil)
	}
	f.complete(upload, parts...)
}

func TestObjectOfManyPartsIsNeverReadAsItWas(t *testing.T) {
	f := open(t)
	name := store.ObjectRef{Bucket: bucket, Key: "large"}
	var readers []*store.Reader
	for seed := range byte(2) {
		f.put("source", noise(seed, store.MinPartSize))
		f.manyParts(name.Key, 300)
		for range 2 {
			r, err := f.OpenObject(name)
			f.ok(err)
			defer r.Close()
			readers = append(readers, r)
		}
	}
	f.remove(store.Deletion{Key: "source"})
	f.remove(store.Deletion{Key: name.Key})
	wantError(t, "a deleted object", second(f.HeadObject(name)), store.ErrNoSuchKey)
	for i, r := range readers {
		if got := f.read(r, 299*store.MinPartSize, 100); len(r.Object.Parts) != 300 || !bytes.Equal(got, noise(byte(i/2), 100)) {
			t.Errorf("reader %d has %d parts, and the last begins %x", i, len(r.Object.Parts), got)
		}
	}
}

// BenchmarkManyParts reads objects of 10,000 parts: one again and again, and more in turn than stay decoded.
func BenchmarkManyParts(b *testing.B) {
	const objects = 10
	f := open(b)
	f.put("source", noise(1, store.MinPartSize))
	f.manyParts("large/0", store.MaxParts)
	name := func(i int) store.ObjectRef { return store.ObjectRef{Bucket: bucket, Key: fmt.Sprint("large/", i)} }
	for i := 1; i < objects; i++ {
		f.ok(second(f.CopyObject(b.Context(), bucket, name(i).Key, name(0), store.CopyOptions{})))
	}
	for _, turns := range []int{1, objects} {
		b.Run(fmt.Sprintf("head/%d objects", turns), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				f.ok(second(f.HeadObject(name(i % turns))))
			}
		})
		b.Run(fmt.Sprintf("range/%d objects", turns), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				r, err := f.OpenObject(name(i % turns))
				f.ok(err)
				f.read(r, r.Object.Size-4096, 4096)
				r.Close()
			}
		})
	}
	b.Run(fmt.Sprintf("list/%d objects", objects), func(b *testing.B) {
		for b.Loop() {
			f.ok(second(f.List(bucket, store.Query{Prefix: "large/", Max: objects})))
		}
	})
}
