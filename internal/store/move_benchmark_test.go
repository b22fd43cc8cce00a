package store_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"torpor/internal/store"
	"torpor/internal/test/testpool"
)

// BenchmarkRenameFolder renames 100,000 cold files while another client writes. The disks are in memory.
func BenchmarkRenameFolder(b *testing.B) {
	const files = 100_000
	f := openBox(b, testpool.New(b, testpool.Shape{}))
	f.fillFolder("photos0", files)
	var wakes int
	var waits []time.Duration
	for i := 0; b.Loop(); i++ {
		b.StopTimer()
		woken := f.sleep()
		b.StartTimer()
		var writer sync.WaitGroup
		done := make(chan struct{})
		writer.Go(func() {
			for {
				select {
				case <-done:
					return
				case <-time.After(time.Millisecond):
				}
				start := time.Now()
				if _, err := f.PutObject(b.Context(), bucket, "other", store.WriteOptions{}, body([]byte("x"))); err != nil {
					b.Error(err)
				}
				waits = append(waits, time.Since(start))
			}
		})
		err := f.rename(fmt.Sprint("photos", i), fmt.Sprint("photos", i+1))
		close(done)
		writer.Wait()
		f.ok(err)
		wakes += woken()
	}
	slices.Sort(waits)
	b.ReportMetric(waits[len(waits)/2].Seconds()*1000, "median-put-ms")
	b.ReportMetric(waits[len(waits)-1].Seconds()*1000, "slowest-put-ms")
	b.ReportMetric(float64(f.journal.Status().PendingBytes)/(1<<20), "log-MiB")
	b.ReportMetric(float64(wakes), "wakes")
}
