package server

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// smallBoxLimit leaves room under 200 MiB of RSS for the binary and for the
	// index's mapped files, which the runtime does not count.
	smallBoxLimit = 128 << 20
	// runtimeOverhead covers stacks, heap metadata and fragmentation.
	runtimeOverhead = 24 << 20
)

// limitMemory sets the runtime's soft limit until ctx ends. The limit follows
// the live heap up: a fixed one that a large pool outgrew would keep the
// collector running without pause.
func limitMemory(ctx context.Context) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(smallBoxLimit))
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
			metrics.Read(live)
			debug.SetMemoryLimit(max(smallBoxLimit, int64(live[0].Value.Uint64())*3/2+runtimeOverhead))
		}
	}
}
