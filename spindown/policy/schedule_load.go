package policy

import (
	"math"
	"time"
)

const (
	// What one ordinary disk serves in a second.
	loadReads = 100
	loadBytes = 100 << 20
	// A lighter load than this share of a disk is left to the idle timeout.
	loadFloor = 0.05

	loadWindow = time.Minute
	loadLinger = 5 * time.Minute
)

// loadMeter works out how many disks the present load needs. The need rises
// within the minute, and falls when no minute has justified it for a while.
type loadMeter struct {
	start        time.Time // of the window
	reads, bytes float64
	peak         int
	until        time.Time // when peak lapses
}

func (l *loadMeter) add(now time.Time, bytes int64) {
	if age := now.Sub(l.start); age < 0 || age >= loadWindow {
		l.start, l.reads, l.bytes = now, 0, 0
	}
	l.reads++
	l.bytes += float64(max(bytes, 0))
	load := max(l.reads/loadReads, l.bytes/loadBytes) / loadWindow.Seconds()
	if need := int(math.Ceil(load)); load >= loadFloor && need >= l.need(now) {
		l.peak, l.until = need, now.Add(loadLinger)
	}
}

func (l *loadMeter) need(now time.Time) int {
	// More than loadLinger is left only if the clock was set back.
	if left := l.until.Sub(now); left <= 0 || left > loadLinger {
		return 0
	}
	return l.peak
}
