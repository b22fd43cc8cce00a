package pool_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

// renumber makes the next stripe the nth, by recording one before it that nothing reads.
func (f *fixture) renumber(n uint64) {
	key := binary.BigEndian.AppendUint64([]byte("s"), n-1)
	f.ok(f.log.Commit([]catalogue.Change{{Key: key, Value: catalogue.Marshal(map[int]any{1: 1, 2: []map[int]int{{1: 1, 2: 1}}})}}))
	f.restart()
}

func (f *fixture) list(d disk.FS, dir string) []string {
	names, err := d.List(dir)
	f.ok(err)
	return names
}

func TestRunsOfStripesShareAFolder(t *testing.T) {
	f := newOneColumn(t)
	for _, n := range []uint64{1023, 187_500, 256*1024 + 2048} {
		f.renumber(n)
		f.churn(2)
	}
	for i, top := range []string{"packs", "parity"} {
		if got, want := f.list(f.disks[i], top), []string{"00", "01", "02", "b7"}; !slices.Equal(got, want) {
			t.Errorf("%s has %v, want %v", top, got, want)
		}
	}
	f.survivesAnyLoss()
}

func TestScrubRestoresAFolderAndSweepsIt(t *testing.T) {
	f := newOneColumn(t)
	f.churn(2)
	want := f.files(0)
	f.ok(f.disks[0].RemoveAll("packs/00"), f.pool.RequestScrub(f.Context()))
	_, err := f.pool.Scrub(f.Context(), 1<<40, true, pool.Damage{})
	f.ok(err)
	stray := fmt.Sprintf("packs/00/%016x.pack", 1)
	f.ok(disk.WriteBytes(f.disks[0], stray, nil))
	f.restart()
	f.churn(1)
	got := f.files(0)
	for name := range want {
		if got[name] != want[name] {
			t.Errorf("%s was not restored", name)
		}
	}
	if slices.Contains(f.list(f.disks[0], "packs/00"), path.Base(stray)) {
		t.Errorf("%s was not swept", stray)
	}
}

func newOneColumn(t *testing.T) *fixture {
	f := &fixture{T: t, rng: rand.New(rand.NewPCG(1, 0)), data: 1, parity: 1, blobs: map[pool.BlobID][]byte{}}
	f.format()
	return f
}
