package store_test

import (
	"fmt"
	"testing"

	"torpor/internal/store"
)

func BenchmarkFiles(b *testing.B) {
	f, small, large := open(b), noise(1, 32<<10), noise(2, 1<<20)
	create := func(b *testing.B, key string, data []byte, times int) {
		d, err := f.Files().New(bucket, store.BucketID{}, key)
		f.ok(err)
		defer d.Close()
		for i := range times {
			f.ok(d.WriteAt(b.Context(), data, int64(i*len(data))))
		}
		f.ok(second(d.Commit(b.Context(), key, store.CommitOptions{File: store.File{Xattrs: map[string][]byte{"user.DOSATTRIB": small[:32]}}})))
	}
	f.put("d/", nil)
	for i := range 1000 {
		create(b, fmt.Sprint("d/", i), small[:100], 1)
	}
	for _, work := range []struct {
		name string
		do   func(*testing.B)
	}{
		{"lookup", func(*testing.B) { f.lookup("d/500") }},
		{"list 1000", func(*testing.B) {
			f.ok(second(f.Files().List(bucket, store.Query{Prefix: "d/", Delimiter: "/", Max: 1000})))
		}},
		{"chmod", func(*testing.B) { f.update("d/500", func(file *store.File) { file.Mode ^= 1 }) }},
		{"write 32 KiB", func(b *testing.B) { create(b, "d/small", small, 1) }},
		{"write 8 MiB", func(b *testing.B) { create(b, "d/large", large, 8) }},
	} {
		b.Run(work.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				work.do(b)
			}
		})
	}
}
