package offload_test

import (
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/test/testpool"
)

func TestPopularObjectsComeToShareTheFirstDisk(t *testing.T) {
	for concentrate, wakes := range map[bool]int64{false: 3, true: 1} {
		synctest.Test(t, func(t *testing.T) {
			box := testpool.New(t, testpool.Shape{DiskSize: 256 << 20})
			box.Config.Concentrate, box.Config.CacheSize = concentrate, 64<<10
			j, _ := box.Start(t)
			all := objects{}
			for i, name := range []string{"a/x", "b/x", "c/x"} {
				all[name] = content(i, 512<<10)
				put(t, j, name, all[name])
				must(t, j.Flush(t.Context()))
				must(t, box.Gate.Sleep(t.Context()))
			}
			// Nothing but these reads wakes a disk, so the parity disks have to be woken for the move.
			for range 28 {
				all.check(t, j)
				time.Sleep(10 * time.Minute)
				must(t, box.Gate.Sleep(t.Context()))
			}
			_, err := j.Compact(t.Context())
			must(t, err)
			must(t, box.Gate.Sleep(t.Context()))
			before := spinUps(box)
			all.check(t, j)
			if n := spinUps(box) - before; n != wakes {
				t.Errorf("with concentration %t, reading woke %d disks", concentrate, n)
			}
			if left := files(t, box.Cold[1], "packs"); concentrate && len(left) > 0 {
				t.Errorf("the old copies were not freed: %v", left)
			}
			box.Cold[0].Wipe()
			all.check(t, j)
		})
	}
}
