package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"
)

func TestFullPoolRefusesAndRecovers(t *testing.T) {
	t.Parallel()
	slow(t)
	const capacity, objectSize = 4 * 300 * mib, 8 * mib
	b := newBox(t, setup{loop: true, loopSize: "300M"})
	key := func(i int) string { return fmt.Sprint("folder", i/10, "/", i) }
	// putUntilFull returns the number of the first object that is refused.
	putUntilFull := func(i int) int {
		for limit := i + capacity/objectSize; i <= limit; i++ {
			if err := b.put(key(i), content{uint64(i), objectSize}); err != nil {
				var reply interface{ HTTPStatusCode() int }
				if !errors.As(err, &reply) || reply.HTTPStatusCode() != http.StatusInsufficientStorage {
					t.Fatalf("want 507, got %v", err)
				}
				b.run("compact") // The one that the refused write began may outlast it, and would keep disks awake.
				return i
			}
		}
		t.Fatal("the pool took more than its disks hold")
		return 0
	}

	began := time.Now()
	count := putUntilFull(0)
	share := 100 * float64(count*objectSize) / capacity
	t.Logf("507 after %d MiB, which is %.1f%% of the data disks, in %v", count*objectSize/mib, share, time.Since(began).Round(time.Second))
	if share <= 70 {
		t.Errorf("the pool took %.1f%%, want over 70%%", share)
	}
	// All that was admitted must fit on the cold disks.
	b.settle()
	check(t, b.verify())

	// Every fourth object goes, so that space is freed by moving its neighbours.
	var deleted int
	for i := 0; i < count; i += 4 {
		check(t, b.delete(key(i)))
		deleted++
	}
	began = time.Now()
	b.run("compact")
	t.Logf("compact took %v", time.Since(began).Round(time.Second))
	again := putUntilFull(count) - count
	t.Logf("after %d MiB were deleted, it took %d MiB", deleted*objectSize/mib, again*objectSize/mib)
	if again < deleted*3/4 {
		t.Errorf("%d objects were deleted, but only %d fit in their place", deleted, again)
	}
	b.settle()
	check(t, b.verify())
	b.wantHealth("ok")
}
