package cache

import (
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"torpor/internal/disk"
	"torpor/pool"
)

func liveHeap() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc) / (1 << 20)
}

// BenchmarkSmallObjects passes a million objects of 4 KiB through a cache of the default size, in segments
// of a real directory that are one hole, reads all that it keeps, and restarts it.
func BenchmarkSmallObjects(b *testing.B) {
	const size, stored, perSegment, segments = 4096, ChunkHeaderSize + 4096, 16 << 10, 64
	for b.Loop() {
		dir, before := disk.Dir(b.TempDir()), liveHeap()
		open := func() *Cache {
			c := New(Config{Pool: 1, JournalDir: ".", Logger: slog.New(slog.DiscardHandler)})
			must(b, dir.Mkdir(Dir))
			c.adopt([]*shelf{{dir: dir, pool: 1}})
			c.Fit(32<<30, []Room{{dir, 1 << 40, 1 << 39}})
			return c
		}
		c, start := open(), time.Now()
		var family pool.Family
		for range segments {
			fresh := make([]Fresh, perSegment)
			for i := range fresh {
				fresh[i] = Fresh{Placed{ChunkAt(family.NewBlob(), size, 0), int64(i) * stored}, Written}
			}
			must(b, disk.WriteBytes(dir, "segment", nil))
			must(b, os.Truncate(filepath.Join(dir.Path(), "segment"), perSegment*stored))
			if rest := c.Keep("segment", []disk.FS{dir}, fresh); len(rest) > 0 {
				b.Fatalf("%d chunks were not kept", len(rest))
			}
			must(b, dir.Remove("segment"))
			c.Tidy()
		}
		b.ReportMetric(float64(time.Since(start))/(segments*perSegment), "ns/kept")
		b.ReportMetric(liveHeap()-before, "MiB-unread")

		blobs := c.Blobs()
		start = time.Now()
		for _, id := range blobs {
			c.Count(ChunkAt(id, size, 0), size, true)
		}
		b.ReportMetric(float64(time.Since(start))/baseBlocks, "ns/count")
		b.ReportMetric(liveHeap()-before, "MiB-read")

		must(b, c.Save())
		start = time.Now()
		if n := open().policy.Len(); n != baseBlocks {
			b.Fatalf("a restart found %d blocks", n)
		}
		b.ReportMetric(time.Since(start).Seconds(), "s/start")
	}
}

func must(b testing.TB, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}
