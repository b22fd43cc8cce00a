package offload_test

import (
	"bytes"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk/fakedisk"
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

func TestShortReadsFetchEachChunkOnce(t *testing.T) {
	box := cachedBox(t, 2, 64<<20)
	j, _ := box.Start(t)
	all := objects{}
	all.put(t, j, "a", 20*pool.ChunkSize+100_000)
	e, release, err := hold(j, "a")
	must(t, err)
	defer release()
	var reads atomic.Int64
	readBy := func(step int64) int64 {
		for _, d := range box.Disks() {
			d.SetHook(func(op fakedisk.Op, _ string) error {
				if op == fakedisk.OpRead {
					reads.Add(1)
				}
				return nil
			})
		}
		reads.Store(0)
		got := make([]byte, e.Size)
		for off := int64(0); off < e.Size; off += step {
			must(t, readBlob(t.Context(), j, e.Blob, got[off:min(off+step, e.Size)], off, "a"))
		}
		if !bytes.Equal(got, all["a"]) {
			t.Errorf("reads of %d bytes got other bytes", step)
		}
		return reads.Load()
	}
	for _, place := range []string{"journal", "cache"} {
		readBy(e.Size)
		if whole, short := readBy(e.Size), readBy(10_000); short > whole || whole == 0 {
			t.Errorf("from the %s, short reads took %d reads of a disk, and one long one took %d", place, short, whole)
		}
		must(t, j.Flush(t.Context()))
	}
}
