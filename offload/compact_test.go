package offload_test

import (
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/test/testpool"
	"torpor/offload"
)

func compact(t *testing.T, j *offload.Journal) int64 {
	t.Helper()
	freed, err := j.Compact(t.Context())
	must(t, err)
	return freed
}

func generation(t *testing.T, box *testpool.Box) uint64 {
	t.Helper()
	names, err := catalogue.Names(box.Hot[0])
	must(t, err)
	return names[0].Last
}

func TestDeadStripesGoInOneGeneration(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{1, 1}}, DiskSize: 8 << 20})
	j, _ := box.Start(t)
	put(t, j, "large", content(1, 5<<20))
	must(t, j.Flush(t.Context()))
	stripes, before := len(files(t, box.Cold[1], "parity")), generation(t, box)
	remove(t, j, "large")
	compact(t, j)
	// The deletion takes one, and the mark that the layout is published may take another.
	if took := generation(t, box) - before; stripes < 20 || took > 3 {
		t.Errorf("dropping %d stripes took %d generations", stripes, took)
	}
	if left := files(t, box.Cold[0], "packs"); len(left) > 0 {
		t.Errorf("%v are left", left)
	}
}
