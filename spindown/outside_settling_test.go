package spindown

import (
	"fmt"
	"testing"
	"time"

	"torpor/spindown/policy"
)

// The times are those that loop devices showed after a removal.
func TestLateWritesFindTheDiskSpinning(t *testing.T) {
	for _, tt := range []struct {
		filesystem string
		// late has the seconds of each write, and a discard's are negative.
		late   []int
		stopBy int
	}{
		{"ext4 /dev/sda rw", nil, 65},
		{"xfs /dev/sda rw", []int{26, 56, 87, 118}, 165},
		{"btrfs /dev/sda rw", []int{29, 61, 122}, 200},
		{"btrfs /dev/sda rw,discard=async", []int{28, -38, 89, -148}, 240},
		{"btrfs /dev/sda rw,discard=async", []int{10, -146, 207}, 360},
	} {
		for _, asked := range []bool{false, true} {
			watchedWith(t, Config{Driver: "simulated"}, nil, func(k *fakeKernel) {
				k.write("proc/self/mountinfo", "1 0 0:9 / / rw - tmpfs none rw\n2 1 8:0 / /a rw - "+tt.filesystem+"\n")
				k.watch.mu.Lock()
				k.watch.stale = true
				k.watch.mu.Unlock()
				k.after(time.Hour, policy.Standby)
				lease, err := k.Acquire(k.Context(), "/a", Reason{Cause: CauseReclaim})
				ok(k, err, lease.FS().RemoveAll("pack"))
				lease.Release()
				start, slept := time.Now(), make(chan error, 1)
				if asked {
					go func() { slept <- k.Sleep(k.Context(), "/a") }()
				}
				until := func(second int) time.Duration { return time.Until(start.Add(time.Duration(second) * time.Second)) }
				var written, discarded int
				for _, second := range tt.late {
					k.after(until(max(second, -second)), policy.Active)
					if second > 0 {
						written += 8
					} else {
						discarded += 8
					}
					k.write("sys/block/sda/stat", fmt.Sprintf("0 0 0 0 1 0 %d 0 0 0 0 1 0 %d 0 0 0\n", written, discarded))
				}
				k.after(until(tt.stopBy), policy.Standby)
				if asked {
					ok(k, <-slept)
				}

				// A read leaves the filesystem nothing to write.
				lease, err = k.Acquire(k.Context(), "/a", Reason{Cause: CauseRead})
				ok(k, err)
				lease.Release()
				start = time.Now()
				if ok(k, k.Sleep(k.Context(), "/a")); time.Since(start) > time.Second {
					k.Errorf("%s: standby took %v after a read", tt.filesystem, time.Since(start))
				}
				k.woke("/a reclaim", "/a read")
			})
		}
	}
}
