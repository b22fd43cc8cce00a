package offload_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

func used(t *testing.T, disks ...*fakedisk.Disk) (n int64) {
	for _, d := range disks {
		space, err := d.Space()
		must(t, err)
		n += space.Total - space.Free
	}
	return n
}

// fillUp writes objects of mixed sizes until the pool refuses.
func fillUp(t *testing.T, j *offload.Journal, all objects, prefix string, unit int) (stored int) {
	t.Helper()
	for i := 0; ; i++ {
		name, data := fmt.Sprint(prefix, i), content(i, unit/10+i*i%23*unit/8)
		if err := tryPut(t, j, name, data); errors.Is(err, pool.ErrFull) {
			return stored
		} else if err != nil {
			t.Fatal(err)
		}
		all[name], stored = data, stored+len(data)
	}
}

func TestFullPoolCompactsByItselfAndTakesWritesAgain(t *testing.T) {
	const size = 16 << 20
	box := serialBox(t, testpool.Shape{DiskSize: size, JournalSize: 2 << 20})
	j, _ := box.Start(t)
	all := objects{}
	first := fillUp(t, j, all, "0/", 100_000)
	// A round may take room that an earlier one left, and then leaves less to the next.
	var deleted, again int
	for round := 1; round < 4; round++ {
		for i, name := range slices.Sorted(maps.Keys(all)) {
			if i%3 == 0 {
				deleted += len(all[name])
				remove(t, j, name)
				delete(all, name)
			}
		}
		again += fillUp(t, j, all, fmt.Sprint(round, "/"), 100_000)
		t.Logf("%.3f full at first; by round %d, %d bytes were deleted and %d written", float64(first)/(4*size), round, deleted, again)
		if again < deleted*8/10 {
			t.Errorf("deleting %d bytes made room for %d", deleted, again)
		}
	}
	must(t, j.Flush(t.Context()))
	wantHealth(t, j, "ok")
	box.Cold[0].Wipe()
	box.Cold[3].Wipe()
	all.check(t, j)
}

func TestCompactionFreesAllThatIsDeadAndNothingThatIsHeld(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, _ := box.Start(t)
	all := fill(t, box, j, 28)
	e, release, err := hold(j, "dir4/file")
	must(t, err)
	want := all["dir4/file"]
	for name := range all {
		remove(t, j, name)
	}
	_, err = j.Compact(t.Context())
	must(t, err)
	got := make([]byte, e.Size)
	if err := readBlob(t.Context(), j, e.Blob, got, 0, ""); err != nil || !slices.Equal(got, want) {
		t.Fatalf("the held blob is gone: %v", err)
	}
	release()
	if freed, err := j.Compact(t.Context()); err != nil || freed < e.Size {
		t.Fatalf("freed %d: %v", freed, err)
	}
	for _, d := range box.Cold {
		if names := files(t, d, "packs", "parity"); len(names) > 0 {
			t.Errorf("%s still has %v", d.Path(), names)
		}
	}
}

func TestCompactionMergesShortPacks(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{1, 1}}})
	j, _ := box.Start(t)
	all := objects{}
	for i := range 20 {
		all[fmt.Sprint(i)] = content(i, 5000)
		put(t, j, fmt.Sprint(i), all[fmt.Sprint(i)])
		must(t, j.Flush(t.Context()))
	}
	_, err := j.Compact(t.Context())
	must(t, err)
	if packs, parity := files(t, box.Cold[0], "packs"), files(t, box.Cold[1], "parity"); len(packs) != 1 || len(parity) != 1 {
		t.Errorf("packs %v, parity %v", packs, parity)
	}
	box.Cold[0].Wipe()
	all.check(t, j)
}

func TestScrubRepairsEveryKindOfFile(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, stop := box.Start(t)
	all := fill(t, box, j, 14)
	all["pending"] = content(77, 400_000)
	put(t, j, "pending", all["pending"])
	var flipped int
	for _, d := range []*fakedisk.Disk{box.Hot[0], box.Cold[1], box.Cold[5]} {
		for _, name := range files(t, d, "packs", "parity", "journal", "catalogue") {
			if d.FlipBit(name, 300) == nil {
				flipped++
			}
		}
	}
	for _, repairs := range []bool{true, false} {
		report, err := j.Scrub(t.Context())
		if err != nil || len(report.Lost) > 0 || (report.Repaired > flipped/2) != repairs || !repairs && report.Repaired > 0 {
			t.Fatalf("after %d flips: %+v, %v", flipped, report, err)
		}
	}
	cutPower(box, stop, 1)
	for _, d := range []*fakedisk.Disk{box.Hot[1], box.Cold[0], box.Cold[4]} {
		d.Wipe()
	}
	j, _ = box.Start(t)
	all.check(t, j)
}

func TestScrubNamesExactlyWhatIsLostAndCompactionClearsIt(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{1, 1}}})
	j, stop := box.Start(t)
	all := objects{}
	for i := range 5 {
		all[fmt.Sprint(i)] = content(i, 150_000)
		put(t, j, fmt.Sprint(i), all[fmt.Sprint(i)])
	}
	must(t, j.Flush(t.Context()))
	for _, d := range box.Cold {
		must(t, d.FlipBit(files(t, d, "packs", "parity")[0], (3*disk.BlockSize+500)*8))
	}
	report, err := j.Scrub(t.Context())
	must(t, err)
	e, release, err := hold(j, "1")
	must(t, err)
	release()
	if want := (pool.Piece{Blob: e.Blob, Offset: 3*65528 - 150_000, Length: 65528}); len(report.Lost) != 1 || report.Lost[0] != want {
		t.Fatalf("lost %+v, want %+v", report.Lost, want)
	}
	stop()
	j, _ = box.Start(t)
	wantHealth(t, j, "degraded")
	remove(t, j, "1")
	delete(all, "1")
	_, err = j.Compact(t.Context())
	must(t, err)
	wantHealth(t, j, "ok")
	box.Cold[0].Wipe()
	all.check(t, j)
}

// countReads counts the packs opened on the disks.
func countReads(disks []*fakedisk.Disk, opened func(name string) error) {
	for _, d := range disks {
		d.SetHook(func(op fakedisk.Op, name string) error {
			if op == fakedisk.OpOpen && strings.HasPrefix(name, "packs/") {
				return opened(name)
			}
			return nil
		})
	}
}

func TestInterruptedScrubCarriesOnAfterARestart(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{1, 1}}})
	j, stop := box.Start(t)
	fill(t, box, j, 21)
	packs := len(files(t, box.Cold[0], "packs"))
	var opened int
	countReads(box.Cold, func(string) error {
		if opened++; opened == 4 {
			return syscall.EMFILE
		}
		return nil
	})
	if _, err := j.Scrub(t.Context()); !errors.Is(err, syscall.EMFILE) {
		t.Fatal(err)
	}
	stop()
	j, _ = box.Start(t)
	for _, want := range []int{1, packs} {
		opened = 100
		if _, err := j.Scrub(t.Context()); err != nil || opened-100 != want {
			t.Errorf("read %d packs, want %d: %v", opened-100, want, err)
		}
	}
}

func TestBackgroundScrubRidesOnAWakeOrElseKeepsItsPeriod(t *testing.T) {
	const period = 3 * time.Hour
	for _, ride := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			box := testpool.New(t, testpool.Shape{DiskSize: 32 << 20})
			box.Config.ScrubPeriod, box.Power.IdleTimeout = period, 5*time.Minute
			j, _ := box.Start(t)
			go box.Gate.Run(t.Context())
			fill(t, box, j, 7)
			written, before := time.Now(), spinUps(box)
			time.Sleep(period / 2)
			if spinUps(box) != before {
				t.Error("a disk woke early")
			}
			if ride {
				must(t, box.Gate.Wake(t.Context()))
			}
			time.Sleep(period/2 - time.Minute)
			if !j.Status().Verified.After(written) {
				t.Error("not everything was verified")
			}
			woke := false
			for _, w := range box.Gate.Wakes() {
				woke = woke || w.Cause == "scrub"
			}
			if woke == ride {
				t.Errorf("with a wake to ride on %t, the scrub woke disks %t", ride, woke)
			}
		})
	}
}

func TestEveryDiskIsReplacedInTurn(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, stop := box.Start(t)
	all := fill(t, box, j, 14)
	for i, d := range box.Disks() {
		all[d.Path()] = content(i, 300_000)
		put(t, j, d.Path(), all[d.Path()])
		d.Wipe()
		must(t, j.ReplaceDisk(t.Context(), d.Path(), d))
		must(t, j.ReplaceDisk(t.Context(), d.Path(), d))
		wantHealth(t, j, "ok")
	}
	cutPower(box, stop, 1)
	j, _ = box.Start(t)
	all.check(t, j)
}

func TestHealthyDiskHandsItsFilesToItsReplacement(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{2, 1}}})
	j, _ := box.Start(t)
	all := fill(t, box, j, 14)
	for _, name := range files(t, box.Cold[2], "parity") {
		must(t, box.Cold[2].FlipBit(name, 0))
	}
	if err := j.ReplaceDisk(t.Context(), box.Cold[0].Path(), fakedisk.New("/fake/small", 1<<20)); !errors.Is(err, pool.ErrRefused) {
		t.Errorf("a disk that is too small gave %v", err)
	}
	must(t, j.ReplaceDisk(t.Context(), box.Cold[0].Path(), fakedisk.New("/fake/new", 64<<20)))
	must(t, j.ReplaceDisk(t.Context(), box.Hot[0].Path(), fakedisk.New("/fake/hot", 1<<30)))
	box.Cold[0].Wipe()
	all.check(t, j)
	if s := j.Status(); s.Health != "ok" || len(s.Disks) != 5 || s.Copies != 2 || len(s.Warnings) > 0 {
		t.Errorf("%+v", s)
	}
}

func TestPoolGrowsAndShrinks(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{2, 1}}})
	j, stop := box.Start(t)
	all := fill(t, box, j, 21)
	added := map[string]*fakedisk.Disk{}
	for _, add := range []struct {
		path string
		role disk.Role
		gear int
	}{{"/fake/d", disk.Data, 1}, {"/fake/p", disk.Parity, 1}, {"/fake/2d", disk.Data, 2}, {"/fake/2p", disk.Parity, 2}} {
		added[add.path] = fakedisk.New(add.path, 24<<20)
		must(t, j.AddDisk(t.Context(), added[add.path], add.role, add.gear))
	}
	box.Cold[1].Wipe() // A disk can be removed although it is dead.
	for _, d := range []*fakedisk.Disk{box.Cold[1], box.Cold[0]} {
		must(t, j.RemoveDisk(t.Context(), d.Path()))
	}
	if names := files(t, box.Cold[0], "."); len(names) > 0 {
		t.Errorf("the removed disk has %v", names)
	}
	wantHealth(t, j, "ok")
	cutPower(box, stop, 1)
	box.Cold = []*fakedisk.Disk{box.Cold[2], added["/fake/d"], added["/fake/p"], added["/fake/2d"], added["/fake/2p"]}
	box.Config.Gears = []pool.GearPaths{{Data: []string{"/fake/d"}, Parity: []string{"/fake/g1p1", "/fake/p"}}, {Data: []string{"/fake/2d"}, Parity: []string{"/fake/2p"}}}
	for _, i := range []int{0, 1, 3} {
		box.Cold[i].Wipe()
	}
	j, _ = box.Start(t)
	all.check(t, j)
}

func TestRecoverBringsBackTheLastFlush(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, stop := box.Start(t)
	all := fill(t, box, j, 14)
	remove(t, j, "dir2/file")
	delete(all, "dir2/file")
	must(t, j.Flush(t.Context()))
	put(t, j, "dir3/file", []byte("never reclaimed"))
	stop()
	if _, err := offload.Recover(t.Context(), box.Wire(t), false, nil); err == nil {
		t.Fatal("hot disks in use were overwritten")
	}
	for _, d := range []*fakedisk.Disk{box.Hot[0], box.Hot[1], box.Cold[4], box.Cold[5]} {
		d.Wipe()
	}
	box.Cold[0].Unmount()
	if _, err := offload.Recover(t.Context(), box.Wire(t), false, nil); !errors.Is(err, offload.ErrDoubtful) {
		t.Fatal(err)
	}
	box.Cold[0].Mount()
	before := used(t, box.Cold...)
	_, err := offload.Recover(t.Context(), box.Wire(t), false, nil)
	if err != nil || used(t, box.Cold...) != before {
		t.Fatal("it failed, or changed a cold disk:", err)
	}
	j, _ = box.Start(t)
	all.check(t, j)
	if _, err := get(t, j, "dir2/file"); err == nil {
		t.Error("a deleted object came back")
	}
	put(t, j, "new", []byte("x"))
	must(t, j.Flush(t.Context()))
}

func TestWorkThatRidesOnAWakeStopsOnceTheDisksSleep(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, _ := box.Start(t)
	all := fill(t, box, j, 14)
	remove(t, j, "dir4/file")
	delete(all, "dir4/file")
	must(t, errors.Join(j.Flush(t.Context()), box.Gate.Sleep(t.Context())))
	before := spinUps(box)
	if _, err := j.Compact(pool.WithoutWakes(t.Context())); !errors.Is(err, pool.ErrAsleep) || spinUps(box) != before {
		t.Errorf("%d disks woke: %v", spinUps(box)-before, err)
	}
	wantHealth(t, j, "ok")
	all.check(t, j)
}
