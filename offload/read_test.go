package offload_test

import (
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/test/testpool"
	"torpor/pool"
)

func TestPreparedReadWaitsForOneSpinUp(t *testing.T) {
	for _, missing := range []int{0, 2} {
		synctest.Test(t, func(t *testing.T) {
			box := testpool.New(t, testpool.Shape{DiskSize: 32 << 20})
			j, stop := box.Start(t)
			all := fill(t, box, j, 21)
			stop()
			for _, d := range box.Cold[:missing] {
				d.Unmount()
			}
			box.Power.SpinUp = 10 * time.Second
			j, _ = box.Start(t)
			var ranges []pool.Piece
			for name := range all {
				e, release, err := hold(j, name)
				must(t, err)
				defer release()
				ranges = append(ranges, pool.Piece{Blob: e.Blob, Length: e.Size})
			}
			start := time.Now()
			defer j.Prepare(t.Context(), ranges, "all")()
			all.check(t, j)
			if took, woken := time.Since(start), spinUps(box); took != box.Power.SpinUp || woken != 4 {
				t.Errorf("with %d disks missing it took %v, and woke %d", missing, took, woken)
			}
		})
	}
}
