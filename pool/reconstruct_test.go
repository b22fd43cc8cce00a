package pool_test

import (
	"maps"
	"slices"
	"testing"

	"torpor/pool"
)

func TestRebuiltDisksHaveTheSameFiles(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		f.churn(7)
		want := map[int]map[string]string{}
		lost := f.rng.Perm(len(f.disks))[:f.parity]
		for _, i := range lost {
			want[i] = f.files(i)
			f.disks[i].Wipe()
		}
		f.restart()
		for _, i := range lost {
			f.ok(f.pool.Replace(f.Context(), f.disks[i].Path(), f.disks[i]))
		}
		f.ok(f.pool.Mend(f.Context()))
		for _, i := range lost {
			if !maps.Equal(f.files(i), want[i]) {
				f.Errorf("disk %d of %v differs", i, lost)
			}
		}
		if status := f.pool.Status(); status.Health != pool.HealthOK {
			f.Errorf("%+v", status)
		}
	})
}

func TestFlippedBitIsReadAroundAndRepaired(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		f.churn(3) // No blob is dead, so every pack is read.
		want := f.files(0)
		for _, name := range slices.Sorted(maps.Keys(want)) {
			f.ok(f.disks[0].FlipBit(name, f.rng.Int64N(8)))
		}
		f.ok(f.cfg.Gate.Wake(f.Context())) // Or the reads might spare the damaged disk.
		if lost := f.unreadable(); lost != nil || f.pool.Status().DamagedFiles != len(want) || len(want) == 0 {
			f.Fatalf("%v cannot be read, and %d of %d damaged files are known", lost, f.pool.Status().DamagedFiles, len(want))
		}
		if f.ok(f.pool.Mend(f.Context())); !maps.Equal(f.files(0), want) {
			f.Error("the repaired files differ")
		}
	})
}

func TestLossBeyondParityCostsOnlyTheLostDisksBlobs(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		f.churn(7)
		away := []int{f.rng.IntN(f.data)}
		var want []pool.BlobID
		for _, id := range sortedIDs(f.blobs) {
			holders := f.pool.Holders([]pool.Piece{{Blob: id, Length: int64(len(f.blobs[id]))}})
			if slices.ContainsFunc(holders, func(h pool.Holder) bool { return h.Path == f.disks[away[0]].Path() }) {
				want = append(want, id)
			}
		}
		for row := range f.parity {
			away = append(away, f.data+row)
		}
		f.without(away, func() {
			if lost := f.unreadable(); !slices.Equal(lost, want) {
				f.Errorf("without disks %v, %v cannot be read, want %v", away, lost, want)
			}
		})
	})
}
