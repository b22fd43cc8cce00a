package server

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// smallBoxLimit leaves room under 200 MiB of RSS for the binary and for the
	// index's mapped files, which the runtime does not count.
	smallBoxLimit = 128 << 20
	// largeBoxLimit leaves the same room under 512 MiB, and more for the pages that the index maps in a burst.
	largeBoxLimit = 384 << 20
	// runtimeOverhead covers stacks, heap metadata and fragmentation.
	runtimeOverhead = 24 << 20

	// Work is over when less than quietBytes are allocated in quietTime.
	quietTime  = 10 * time.Second
	quietBytes = 1 << 20
	// worthReleasing is how much must be allocated between two releases.
	worthReleasing = 8 << 20
)

// limitMemory sets the runtime's soft limit until ctx ends. The limit follows
// the live heap up: a fixed one that a large pool outgrew would keep the
// collector running without pause. When work is over it gives the kernel what
// that left behind, which the runtime would do only in part, and in minutes.
func limitMemory(ctx context.Context) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(smallBoxLimit))
	var look <-chan time.Time
	var looked, released int64
	for collected := nextCollection(); ; {
		select {
		case <-ctx.Done():
			return
		case <-collected:
			collected = nextCollection()
			debug.SetMemoryLimit(memoryLimit(metric("/gc/heap/live:bytes")))
		case <-look:
			if look = nil; allocated()-looked < quietBytes {
				runtime.GC() // It takes two collections to empty a sync.Pool.
				debug.FreeOSMemory()
				released = allocated()
			}
		}
		if look == nil && allocated()-released >= worthReleasing {
			look, looked = time.After(quietTime), allocated()
		}
	}
}

// memoryLimit lets garbage grow to half of the live heap. Near largeBoxLimit it spends time to save memory, down to an eighth.
func memoryLimit(live int64) int64 {
	return max(smallBoxLimit, min(live*3/2+runtimeOverhead, largeBoxLimit), live*9/8+runtimeOverhead)
}

// nextCollection returns a channel that is closed after the next garbage collection.
func nextCollection() <-chan struct{} {
	collected := make(chan struct{})
	// An object with a pointer in it shares its slot with no other.
	runtime.AddCleanup(new(*byte), func(c chan struct{}) { close(c) }, collected)
	return collected
}

func allocated() int64 { return metric("/gc/heap/allocs:bytes") }

func metric(name string) int64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}
