package ops

import (
	"testing"

	"torpor/offload"
	"torpor/pool"
)

func TestCurveNeed(t *testing.T) {
	disks := []pool.DiskStatus{{Role: "hot", Capacity: 50}, {Role: "data", Capacity: 100}, {Role: "data", Capacity: 200}, {Role: "parity", Capacity: 200}}
	for forTarget, want := range map[int64]int{0: 0, 10: 0, 11: 1, 110: 1, 111: 2, 1000: 2} {
		if got := curveNeed(offload.Status{Cache: offload.CacheStatus{Size: 10, SizeForTarget: forTarget}, Disks: disks}); got != want {
			t.Errorf("a target that takes %d bytes: got %d disks, want %d", forTarget, got, want)
		}
	}
}
