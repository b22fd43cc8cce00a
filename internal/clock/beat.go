package clock

import (
	"context"
	"iter"
	"time"
)

// Next is ready at the clock's next multiple of interval, which is at most interval away.
// Periodic checks share their wake-ups that way: to wake an idle process costs more than most of them do.
func Next(interval time.Duration) <-chan time.Time {
	now := time.Now()
	return time.After(now.Truncate(interval).Add(interval).Sub(now))
}

// Every yields at each multiple of interval until ctx ends. It skips those that pass while the loop's body runs.
func Every(ctx context.Context, interval time.Duration) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		for {
			select {
			case <-ctx.Done():
				return
			case now := <-Next(interval):
				if !yield(now) {
					return
				}
			}
		}
	}
}

// Sleep waits for d, and reports whether that passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
