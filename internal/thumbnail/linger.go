package thumbnail

import (
	"context"
	"sync"
	"time"

	"torpor/internal/clock"
	"torpor/internal/disk"
)

// maxLinger is enough for 100,000 photos on a slow box. It is for a camera that never lets the worker catch up.
const maxLinger = 48 * time.Hour

// linger keeps the data disks that take new bytes spinning, until letSleep. An import writes pictures ten times as fast
// as they can be decoded, so most have left the journal before their turn, and might wait for years for their disk's next wake.
func (w *worker) linger(ctx context.Context) {
	if w.stopLingering != nil {
		return
	}
	before := map[string]int64{}
	for _, d := range w.cfg.Disks() {
		before[d.Path] = d.Used
	}
	ctx, cancel := context.WithTimeout(ctx, maxLinger)
	var running sync.WaitGroup
	running.Go(func() {
		for clock.Sleep(ctx, checkInterval) {
			for _, d := range w.cfg.Disks() {
				if d.Role == string(disk.Data) && d.Used != before[d.Path] {
					w.cfg.Gate.Linger(d.Path, 5*checkInterval)
				}
			}
		}
	})
	w.stopLingering = func() {
		cancel()
		running.Wait()
	}
}

func (w *worker) letSleep() {
	if w.stopLingering != nil {
		w.stopLingering()
		w.stopLingering = nil
	}
}
