package pool_test

import (
	"errors"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/disk/fakedisk"
	"torpor/pool"
)

func TestSwapsKeepParityTrue(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		f.churn(9)
		f.survivesAnyLoss()
	})
}

func TestSmallWriteWakesOneDataDiskAndTheParity(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		f.churn(5)
		f.restart()
		f.ok(f.write(map[pool.BlobID][]byte{{0xff}: []byte("small")}))
		var spinUps int64
		for _, d := range f.cfg.Gate.Status() {
			spinUps += d.SpinUps
		}
		if spinUps != int64(1+f.parity) {
			f.Errorf("%d spin-ups", spinUps)
		}
	})
}

func TestSwapCutShortLeavesNoWriteHole(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		f.churn(4)
		for cuts := 0; cuts < 4; {
			left := f.rng.IntN(40 * (1 + f.parity))
			for _, d := range f.disks {
				d.SetHook(func(fakedisk.Op, string) error {
					if left--; left < 0 {
						return errors.New("no power")
					}
					return nil
				})
			}
			blobs := f.newBlobs()
			if err := errors.Join(f.write(blobs), f.compact()); left < 0 {
				cuts++
			} else {
				f.ok(err)
			}
			for _, d := range f.disks {
				d.Crash(f.rng)
				d.SetHook(nil)
			}
			f.without(f.rng.Perm(len(f.disks))[:f.parity], func() {
				if lost := f.unreadable(); lost != nil {
					f.Fatalf("after cut %d, %v cannot be read", cuts, lost)
				}
			})
		}
		f.churn(1)
		f.survivesAnyLoss()
	})
}

func TestDiskThatMissedSwapsCatchesUp(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		f.churn(4)
		f.without([]int{f.data + f.rng.IntN(f.parity)}, func() {
			for range 3 {
				f.ok(f.write(f.newBlobs()))
			}
			if f.parity > 1 { // The last row is never given up, so with one no old stripe could change.
				f.churn(4)
			}
		})
		f.ok(f.pool.Mend(f.Context()))
		f.survivesAnyLoss()
	})
}

func TestCompactingEverythingFreesPacksAndParity(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		f.churn(6)
		clear(f.blobs)
		f.ok(f.compact())
		for i := range f.disks {
			if n := len(f.files(i)); n > 0 {
				f.Errorf("disk %d keeps %d files", i, n)
			}
		}
	})
}

// Its old packs could not be deleted, so it would fill.
func TestCompactionWritesNoPackOnADiskThatHasFailed(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		for range 10 {
			f.ok(f.write(f.newBlobs()))
		}
		var failed bool
		f.disks[0].SetHook(func(op fakedisk.Op, name string) error {
			switch {
			case op != fakedisk.OpCreate:
			case failed:
				f.Errorf("%s is written", name)
			case strings.HasPrefix(name, "catalogue/"):
				failed = true
				return syscall.EIO
			}
			return nil
		})
		_ = f.compact() // It fails if it had more to do there.
		if lost := f.unreadable(); lost != nil {
			f.Errorf("%v cannot be read", lost)
		}
	})
}
