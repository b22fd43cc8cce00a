package offload_test

import (
	"slices"
	"syscall"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/pool"
)

func TestScrubNamesEachDamagedFile(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{2, 2}}})
	j, _ := box.Start(t)
	all := fill(t, box, j, 14)
	put(t, j, "pending", content(1, 5000))
	last := func(d *fakedisk.Disk, dir string) string { return slices.Max(files(t, d, dir)) }
	scrubFinds := func(d *fakedisk.Disk, name string, repaired bool) {
		t.Helper()
		must(t, d.FlipBit(name, 400))
		report, _ := j.Scrub(t.Context())
		want := []pool.DamagedFile{{Disk: d.Path(), Name: name, Repaired: repaired}}
		if !slices.Equal(report.Files, want) || report.Repaired+report.Unrepaired != 1 {
			t.Errorf("got %+v, want %+v", report, want)
		}
	}
	segments := slices.DeleteFunc(files(t, box.Hot[1], "journal"), func(name string) bool { return name[len(name)-5:] != ".data" })
	scrubFinds(box.Hot[1], slices.Max(segments), true)
	scrubFinds(box.Cold[0], last(box.Cold[0], "packs"), true)
	scrubFinds(box.Cold[2], last(box.Cold[2], "parity"), true)
	scrubFinds(box.Cold[0], disk.LabelFile, true)
	wantHealth(t, j, "ok")

	// A disk that lacks a file may be some other disk, so it gets no label.
	pack := last(box.Cold[1], "packs")
	must(t, box.Cold[1].Remove(pack))
	scrubFinds(box.Cold[1], disk.LabelFile, false)
	box.Cold[1].Wipe()
	must(t, j.ReplaceDisk(t.Context(), box.Cold[1].Path(), box.Cold[1]))

	box.Cold[3].SetHook(failing(syscall.EROFS, fakedisk.OpCreate))
	scrubFinds(box.Cold[3], last(box.Cold[3], "parity"), false)
	box.Cold[3].SetHook(nil)
	_, err := j.Scrub(t.Context())
	must(t, err)

	scrubFinds(box.Hot[1], disk.LabelFile, false)
	all.check(t, j)
}
