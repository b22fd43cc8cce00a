package offload_test

import (
	"testing"

	"torpor/internal/test/testpool"
	"torpor/offload"
)

func TestDefaultSizes(t *testing.T) {
	const gib = 1 << 30
	for name, tc := range map[string]struct{ size, free, journal, cache int64 }{
		"a large SSD":         {4000 * gib, 0, 64 * gib, 2000 * gib},
		"a small SSD":         {16 * gib, 0, 4 * gib, 8 * gib},
		"a shared filesystem": {256 * gib, 30 * gib, 10 * gib, 15 * gib},
	} {
		t.Run(name, func(t *testing.T) {
			box := serialBox(t, testpool.Shape{Hot: 1, Gears: [][2]int{{2, 1}}, HotSize: tc.size})
			if box.Config.CacheSize = offload.AutoCacheSize; tc.free > 0 {
				box.Hot[0].Crowd(tc.free)
			}
			j, _ := box.Start(t)
			near := func(got, want int64) bool { return got <= want && got > want-want/20 }
			if s := j.Status(); !near(s.JournalSize, tc.journal) || !near(s.Cache.Size, tc.cache) {
				t.Errorf("a journal of %d and a cache of %d, want about %d and %d", s.JournalSize, s.Cache.Size, tc.journal, tc.cache)
			}
		})
	}
}

func TestLargeCacheServesRunsOfASegment(t *testing.T) {
	box := serialBox(t, testpool.Shape{Hot: 1, Gears: [][2]int{{2, 1}}, HotSize: 1 << 40})
	box.Config.CacheSize = 100 << 30
	j, stop := box.Start(t)
	all := objects{}
	all.put(t, j, "film", 3<<20+5)
	must(t, j.Flush(t.Context()))
	all.checkHot(t, j)
	stop()
	j, _ = box.Start(t)
	all.checkHot(t, j)
	var listed int64
	for _, name := range files(t, box.Hot[0], keptDir) {
		if usage, err := box.Hot[0].Usage(name); err == nil && usage.Size < 1<<20 {
			listed += usage.Size
		}
	}
	if listed != 3*40 {
		t.Errorf("the list has %d bytes, want a record each for the head, a run and the tail", listed)
	}
}
