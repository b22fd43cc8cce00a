package catalogue

import (
	"path/filepath"
	"testing"
	"time"
)

// BenchmarkScanAfterDeletes reads a page that starts with a million deleted keys.
func BenchmarkScanAfterDeletes(b *testing.B) {
	const deleted, page = 1_000_000, 1000
	x := loaded(b, filepath.Join(b.TempDir(), "index"), span(0, deleted+page, "value"))
	for first := 0; first < deleted; first += page {
		commit(b, x, span(first, first+page, ""))
	}
	scan := func() (ms float64) {
		start := time.Now()
		noError(b, x.View(func(r Reader) error {
			if keys := keysFrom(b, r, nil); len(keys) != page {
				b.Fatalf("the page has %d keys", len(keys))
			}
			return nil
		}))
		return time.Since(start).Seconds() * 1000
	}
	first := scan()
	x.gaps.known = nil
	restarted := scan()
	for b.Loop() {
		scan()
	}
	b.ReportMetric(first, "first-ms")
	b.ReportMetric(restarted, "after-restart-ms")
}
