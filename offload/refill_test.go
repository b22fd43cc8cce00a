package offload_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/test/testpool"
	"torpor/pool"
)

func TestSpaceThatAnotherProgramGivesBackIsUsed(t *testing.T) {
	for _, flush := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			box := serialBox(t, testpool.Shape{Gears: [][2]int{{1, 1}}})
			j, stop := box.Start(t)
			defer stop()
			put(t, j, "first", content(1, 10))
			box.Cold[0].Crowd(100_000)
			must(t, j.Flush(t.Context()))
			if err := tryPut(t, j, "second", content(2, 10)); !errors.Is(err, pool.ErrFull) {
				t.Fatalf("a write to a full pool gave %v", err)
			}
			box.Cold[0].Uncrowd()
			if flush {
				must(t, j.Flush(t.Context()))
			} else {
				time.Sleep(time.Hour)
			}
			put(t, j, "second", content(2, 10))
		})
	}
}
