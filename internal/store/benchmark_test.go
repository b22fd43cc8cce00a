package store_test

import (
	"fmt"
	"testing"

	"torpor/internal/store"
)

func BenchmarkList(b *testing.B) {
	f := open(b)
	const objects = 10 * store.MaxPage
	metadata := store.Metadata{ContentType: "image/jpeg"}
	f.ok(second(f.Put(b.Context(), bucket, "0", metadata, summedBody(store.CRC32, []byte("x")))))
	for i := range objects - 1 {
		f.ok(second(f.Copy(bucket, fmt.Sprintf("2024/holiday/IMG_%06d.jpg", i), store.ObjectRef{Bucket: bucket, Key: "0"}, nil)))
	}
	for b.Loop() {
		for page := (store.Listing{Truncated: true}); page.Truncated; {
			var err error
			page, err = f.List(bucket, store.Query{After: page.Next, Max: store.MaxPage})
			f.ok(err)
		}
	}
	b.ReportMetric(float64(b.N*objects)/b.Elapsed().Seconds(), "keys/s")
}
