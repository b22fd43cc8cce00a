package ops

import (
	"context"
	"log/slog"
	"time"

	"torpor/internal/clock"
	"torpor/internal/ops/hotfiles"
)

const (
	clockFile    = "torpor.clock"
	maxClockFile = 4 << 10
	// saveClockInterval is the most running time that a power cut adds to what must be proved again.
	saveClockInterval = time.Hour
)

// loadClock goes on from the hot disks' latest copy. Without one, only the time of the pool's last write is sure.
func loadClock(source clock.Source, hot *hotfiles.Set, lastWrite time.Time, log *slog.Logger) *clock.Clock {
	var latest *clock.Clock
	for path, content := range hot.Stored(clockFile, maxClockFile) {
		c, err := clock.Restore(source, content)
		if err != nil {
			log.Warn("a copy of the proved time is ignored, and will be written anew", "disk", path, "reason", err)
		} else if latest == nil || c.Now().Earliest.After(latest.Now().Earliest) {
			latest = c
		}
	}
	if latest == nil {
		return clock.New(source, lastWrite)
	}
	return latest
}

func saveClock(c *clock.Clock, hot *hotfiles.Set, log *slog.Logger) {
	content, err := c.Save()
	if err != nil {
		log.Error("the proved time is not saved", "reason", err)
		return
	}
	hot.Put(clockFile, content)
}

// keepClock saves the clock from time to time, and at the end.
func keepClock(c *clock.Clock, hot *hotfiles.Set, log *slog.Logger) func(context.Context) {
	return func(ctx context.Context) {
		for range clock.Every(ctx, saveClockInterval) {
			saveClock(c, hot, log)
		}
		saveClock(c, hot, log)
	}
}
