package offload_test

import (
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
)

// withRealDisk starts a pool in which one disk is no plain directory, since it lies on a filesystem of its own.
func withRealDisk(t *testing.T, driver string, timeout time.Duration) (*testpool.Box, *offload.Journal, *fakedisk.Disk) {
	box := testpool.New(t, testpool.Shape{DiskSize: 32 << 20, Gears: [][2]int{{2, 1}}})
	box.Power.Driver, box.Power.IdleTimeout = driver, timeout
	j, stop := box.Start(t)
	d := fakedisk.New("/proc/d1", 32<<20)
	must(t, j.ReplaceDisk(t.Context(), box.Cold[0].Path(), d))
	stop()
	box.Cold[0], box.Config.Gears[0].Data[0] = d, d.Path()
	j, _ = box.Start(t)
	go box.Gate.Run(t.Context())
	return box, j, d
}

func TestDeadDiskIsNoticedWhileItSpins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box, j, d := withRealDisk(t, "simulated", 2*time.Hour)
		d.SetHook(failing(syscall.EIO))
		must(t, box.Gate.Wake(t.Context()))
		j.CheckWoken(t.Context())
		wantHealth(t, j, "degraded")

		d.SetHook(nil)
		time.Sleep(10 * time.Second)
		wantHealth(t, j, "ok")

		for _, idle := range []time.Duration{0, 30 * time.Minute} {
			time.Sleep(idle)
			d.SetHook(failing(syscall.EIO))
			time.Sleep(20*time.Second + idle/3)
			wantHealth(t, j, "degraded")
			d.SetHook(nil)
			time.Sleep(20*time.Second + idle/3)
			wantHealth(t, j, "ok")
		}
	})
}

func TestDeadDiskIsNotHealedByARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box, j, d := withRealDisk(t, "simulated", time.Minute)
		d.SetHook(failing(syscall.EIO))
		must(t, box.Gate.Wake(t.Context()))
		time.Sleep(2 * time.Minute)
		must(t, j.Close())
		d.SetHook(nil)

		j, _ = box.Start(t)
		wantHealth(t, j, "degraded")
		must(t, box.Gate.Wake(t.Context()))
		j.CheckWoken(t.Context())
		wantHealth(t, j, "ok")
	})
}

func TestChecksNeitherWakeADiskNorKeepItAwake(t *testing.T) {
	for driver, within := range map[string]time.Duration{"simulated": 10 * time.Minute, "none": time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			box, _, d := withRealDisk(t, driver, 10*time.Minute)
			var reads atomic.Int64
			d.SetHook(func(op fakedisk.Op, _ string) error {
				if op == fakedisk.OpRead {
					reads.Add(1)
				}
				return nil
			})
			if time.Sleep(time.Hour); reads.Load() > 0 {
				t.Errorf("%s: a start led to %d reads", driver, reads.Load())
			}
			must(t, box.Gate.Wake(t.Context()))
			time.Sleep(within + time.Second)
			if power := box.Gate.Status()[0].Power; driver != "none" && power != "standby" {
				t.Errorf("after its timeout the disk is %s", power)
			}
			n := reads.Swap(0)
			t.Logf("%s: %d checks in %v", driver, n, within)
			if time.Sleep(time.Hour); n < 3 || n > 15 || reads.Load() > 0 {
				t.Errorf("%s: %d checks while it was known to spin, and %d after", driver, n, reads.Load())
			}
		})
	}
}
