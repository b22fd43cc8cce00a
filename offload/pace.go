package offload

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/clock"
)

const (
	// busyRate is the bytes a second and a core that work on the cold disks may read and write while there are clients.
	busyRate = 256 << 20
	// busyFor is how long a client counts as there after its request.
	busyFor = 50 * time.Millisecond
)

// pacer makes reclaim, scrub and rebuild give way to clients. It limits their rate, not
// their share of the time, so that it costs no spinning where the disks are slower anyway.
type pacer struct {
	// requested is set by each request, and cleared as it is noticed.
	requested atomic.Bool

	mu sync.Mutex
	// Clients are there until busyUntil, and what has been let through so far takes until next.
	busyUntil, next time.Time
}

func (p *pacer) noteRequest() {
	if !p.requested.Load() {
		p.requested.Store(true)
	}
}

// delay is how long work on so many bytes must wait for its turn.
func (p *pacer) delay(now time.Time, bytes int) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.requested.Swap(false) {
		p.busyUntil = now.Add(busyFor)
	}
	if now.After(p.busyUntil) {
		return 0
	}
	wait := max(0, p.next.Sub(now))
	p.next = now.Add(wait + time.Duration(bytes)*time.Second/busyRate/time.Duration(runtime.GOMAXPROCS(0)))
	return wait
}

// pace is the pool's Pace. Nothing gives way when the journal is nearly full, since clients then wait for reclaim.
func (j *Journal) pace(ctx context.Context, bytes int) {
	if s := j.ledger.State(); s.Blocked || s.Used > s.Room/8*7 {
		return
	}
	if wait := j.pacer.delay(time.Now(), bytes); wait > 0 {
		clock.Sleep(ctx, wait)
	}
}
