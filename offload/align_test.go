package offload_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
)

// stored is the size of a cold disk's packs or parity.
func stored(t *testing.T, d *fakedisk.Disk) int64 {
	t.Helper()
	chain, err := catalogue.Newest([]disk.FS{d})
	must(t, err)
	return used(t, d) - chain.Size()
}

func TestCompactionLeavesAsMuchParityAsTheFullestDisk(t *testing.T) {
	const size, pack = 16 << 20, 16 << 20 / 32
	for name, deleted := range map[string]func(rng *rand.Rand, i int) bool{
		"nothing":       func(*rand.Rand, int) bool { return false },
		"half":          func(rng *rand.Rand, _ int) bool { return rng.IntN(2) == 0 },
		"whole folders": func(_ *rand.Rand, i int) bool { return i/3*7%5 < 3 },
	} {
		t.Run(name, func(t *testing.T) {
			box := serialBox(t, testpool.Shape{DiskSize: size})
			j, _ := box.Start(t)
			rng, all := rand.New(rand.NewPCG(1, 1)), objects{}
			for i := range 120 {
				name := fmt.Sprintf("%03d/%03d", i/3, i)
				all[name] = content(i, 20_000+rng.IntN(400_000))
				if put(t, j, name, all[name]); rng.IntN(4) == 0 {
					must(t, j.Flush(t.Context()))
				}
			}
			must(t, j.Flush(t.Context()))
			for i, name := range slices.Sorted(maps.Keys(all)) {
				if deleted(rng, i) {
					remove(t, j, name)
					delete(all, name)
				}
			}
			compact(t, j)
			var data, fullest int64
			for _, d := range box.Cold[:4] {
				data, fullest = data+stored(t, d), max(fullest, stored(t, d))
			}
			row := stored(t, box.Cold[4])
			t.Logf("parity is %.2f times the data, and a row %.2f times the fullest disk", 2*float64(row)/float64(data), float64(row)/float64(fullest))
			if row > fullest+fullest/16+pack/16 {
				t.Errorf("a parity disk holds %d bytes, and the fullest data disk %d", row, fullest)
			}
			all.checkWithout(t, box, j, 2)
		})
	}
}
