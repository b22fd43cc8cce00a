package cache_test

import (
	"testing"

	"torpor/internal/test/fullcache"
)

// BenchmarkFullCache holds 4 TB of films, and of the parts of 8 MiB that the AWS CLI makes of them.
func BenchmarkFullCache(b *testing.B) {
	for name, blobSize := range map[string]int64{"films": 4e9, "parts": 8 << 20} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				f, err := fullcache.Measure(b.TempDir(), 4e12, blobSize)
				if err != nil {
					b.Fatal(err)
				}
				for unit, figure := range map[string]float64{
					"TB": float64(f.Cached) / 1e12, "entries": float64(f.Entries), "files": float64(f.Files), "files/folder": float64(f.Folder),
					"MiB": f.MiB, "MiB-pin": f.PinMiB,
					"s/save": f.Save.Seconds(), "s/start": f.Start.Seconds(), "s/start-without-state": f.Lost.Seconds(), "s/pin": f.Pin.Seconds(),
				} {
					b.ReportMetric(figure, unit)
				}
			}
		})
	}
}
