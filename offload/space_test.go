package offload_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

// leaveFree has another program fill a disk but for some bytes.
func leaveFree(t *testing.T, d *fakedisk.Disk, name string, free int64) {
	t.Helper()
	space, err := d.Space()
	must(t, err)
	f, err := d.Create(name)
	must(t, err)
	_, err = f.Write(make([]byte, max(0, space.Free-free)))
	must(t, errors.Join(err, f.Close()))
}

// checkWithout reads everything after so many of the first cold disks have died.
func (o objects) checkWithout(t *testing.T, box *testpool.Box, j *offload.Journal, disks int) {
	t.Helper()
	wantHealth(t, j, "ok")
	for _, d := range box.Cold[:disks] {
		d.Wipe()
	}
	o.check(t, j)
}

func TestObjectLargerThanADiskLeavesTheParityDisksRoom(t *testing.T) {
	const size = 8 << 20
	box := serialBox(t, testpool.Shape{DiskSize: size})
	j, _ := box.Start(t)
	all := objects{"large": content(1, size*5/4)}
	put(t, j, "large", all["large"])
	must(t, j.Flush(t.Context()))
	for _, d := range box.Cold {
		if free := size - used(t, d); free < 2*size/32 {
			t.Errorf("%s has %d bytes left in a pool that is a third full", d.Path(), free)
		}
	}
	if stored := len(all["large"]) + fillUp(t, j, all, "", 100_000); stored < 4*size*85/100 {
		t.Errorf("the pool took only %d bytes", stored)
	}
	must(t, j.Flush(t.Context()))
	all.checkWithout(t, box, j, 2)
}

func TestDiskWithNoRoomForTheCatalogueDeletesItsOldFiles(t *testing.T) {
	for _, c := range []struct {
		gear [2]int
		full []int
	}{{[2]int{4, 2}, []int{4, 5}}, {[2]int{2, 1}, []int{0, 1, 2}}, {[2]int{1, 1}, []int{0, 1}}} {
		for _, restart := range []bool{false, true} {
			t.Run(fmt.Sprint(c, restart), func(t *testing.T) {
				box := serialBox(t, testpool.Shape{Gears: [][2]int{c.gear}, DiskSize: 8 << 20})
				j, stop := box.Start(t)
				all := objects{}
				for _, name := range []string{"a", "b", "c"} {
					all[name] = content(int(name[0]), 60_000)
					put(t, j, name, all[name])
				}
				must(t, j.Flush(t.Context()))
				remove(t, j, "b")
				delete(all, "b")
				// The swap's new files take the last byte of the disks that have old ones.
				var swapped bool
				for _, i := range c.full {
					d := box.Cold[i]
					var filled bool
					d.SetHook(func(op fakedisk.Op, name string) error {
						if op == fakedisk.OpSyncDir && (name == "packs/00" || name == "parity/00") && !filled {
							filled, swapped = true, true
							leaveFree(t, d, "other", 0)
						}
						if restart && swapped && op == fakedisk.OpRemove && !strings.HasPrefix(name, "catalogue") {
							return errors.New("killed")
						}
						return nil
					})
				}
				_, err := j.Compact(t.Context())
				if restart {
					stop()
					for _, d := range box.Cold {
						d.SetHook(nil)
					}
					j, _ = box.Start(t)
					err = j.Flush(t.Context())
				}
				if err != nil || !swapped {
					t.Fatalf("swapped %t: %v", swapped, err)
				}
				all.checkWithout(t, box, j, c.gear[1])
			})
		}
	}
}

func TestParityDisksWithNoRoomForASwapAreSpread(t *testing.T) {
	const size, pack = 8 << 20, 8 << 20 / 32
	for _, gear := range [][2]int{{4, 2}, {2, 1}} {
		box := serialBox(t, testpool.Shape{Gears: [][2]int{gear}, DiskSize: size})
		j, _ := box.Start(t)
		all := objects{"large": content(1, size*3/4)}
		put(t, j, "large", all["large"])
		must(t, j.Flush(t.Context()))
		for _, d := range box.Cold[gear[0]:] {
			leaveFree(t, d, "other", pack*9/10)
		}
		all["small"] = content(2, 1000)
		put(t, j, "small", all["small"])
		must(t, j.Flush(t.Context())) // It measures the disks.
		all["next"] = content(3, size/2)
		put(t, j, "next", all["next"])
		must(t, j.Flush(t.Context()))
		all.checkWithout(t, box, j, gear[1])
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// pausing is a body that calls pause after so many bytes.
func pausing(data []byte, after int, pause func()) io.Reader {
	return io.MultiReader(bytes.NewReader(data[:after]), readerFunc(func([]byte) (int, error) {
		pause()
		return 0, io.EOF
	}), bytes.NewReader(data[after:]))
}

func TestBlobThatWasFlushedInMidUploadIsCompacted(t *testing.T) {
	data := content(1, 2*pool.ChunkSize+1000)
	// A restart changes the time in the second pack's trailer, and an unknown length the size.
	for size, restart := range map[int64]bool{int64(len(data)): true, -1: false} {
		box := serialBox(t, testpool.Shape{Gears: [][2]int{{1, 1}}})
		j, stop := box.Start(t)
		put(t, j, "neighbour", content(2, 50_000))
		b, err := j.WriteBlob(t.Context(), pool.NewFamily(), pool.Owner{Bucket: "b", Key: "upload"}, size, pausing(data, pool.ChunkSize, func() {
			must(t, j.Flush(t.Context()))
			if dead := j.Status().Dead; dead != 0 {
				t.Errorf("an upload in progress counts as %d dead bytes", dead)
			}
		}))
		must(t, err)
		must(t, commit(j, "upload", b))
		if restart {
			stop()
			j, _ = box.Start(t)
		}
		must(t, j.Flush(t.Context()))
		remove(t, j, "neighbour")
		if freed, err := j.Compact(t.Context()); err != nil || freed < 50_000 {
			t.Fatalf("freed %d: %v", freed, err)
		}
		objects{"upload": data}.checkWithout(t, box, j, 1)
	}
}

func TestScrubsAloneDoNotFillTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box := testpool.New(t, testpool.Shape{Gears: [][2]int{{1, 1}}, DiskSize: 32 << 20, JournalSize: offload.MinJournalSize})
		j, _ := box.Start(t)
		for i := range 100 {
			put(t, j, fmt.Sprint(i), content(i, 20_000))
			must(t, j.Flush(t.Context()))
		}
		logSize := func() (size int) {
			for _, name := range files(t, box.Hot[0], "journal") {
				if content, err := disk.ReadFile(box.Hot[0], name, 1<<30); err == nil {
					size += len(bytes.TrimRight(content, "\x00"))
				}
			}
			return size
		}
		var written int
		for written < offload.MinJournalSize/2 {
			before := logSize()
			_, err := j.Scrub(t.Context())
			must(t, err)
			time.Sleep(5 * time.Second)
			written += max(0, logSize()-before)
		}
		if size := logSize(); size > offload.MinJournalSize/3 {
			t.Errorf("the log keeps %d of the %d bytes that scrubs wrote", size, written)
		}
	})
}

func TestFlushFreesDeadSpaceAndStatusCountsIt(t *testing.T) {
	box := serialBox(t, testpool.Shape{DiskSize: 8 << 20})
	j, stop := box.Start(t)
	all := objects{}
	for i := range 40 {
		all[fmt.Sprint(i)] = content(i, 200_000)
		put(t, j, fmt.Sprint(i), all[fmt.Sprint(i)])
	}
	must(t, j.Flush(t.Context()))
	wantDead := func(want int64) {
		t.Helper()
		if dead := j.Status().Dead; dead != want {
			t.Fatalf("%d bytes are dead, want %d", dead, want)
		}
	}
	wantDead(0)
	put(t, j, "never reclaimed", content(1, 300_000))
	remove(t, j, "never reclaimed")
	for i := range 20 {
		remove(t, j, fmt.Sprint(i))
		delete(all, fmt.Sprint(i))
	}
	wantDead(20 * 200_000)
	stop()
	j, _ = box.Start(t)
	wantDead(20 * 200_000)
	before := used(t, box.Cold[:4]...)
	must(t, j.Flush(t.Context()))
	if freed := before - used(t, box.Cold[:4]...); freed < 18*200_000 || j.Status().Dead > 2*200_000 {
		t.Errorf("the flush freed %d bytes, and left %d", freed, j.Status().Dead)
	}
	_, err := j.Compact(t.Context())
	must(t, err)
	wantDead(0)
	all.checkWithout(t, box, j, 2)
}

func TestWriteWaitsAsLongAsFreeingDeadSpaceTakes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box := testpool.New(t, testpool.Shape{DiskSize: 8 << 20})
		box.Power.SpinUp = 25 * time.Second
		j, _ := box.Start(t)
		all := objects{}
		fillUp(t, j, all, "", 200_000)
		must(t, errors.Join(j.Flush(t.Context()), box.Gate.Sleep(t.Context())))
		for i := range 40 {
			remove(t, j, fmt.Sprint(i))
			delete(all, fmt.Sprint(i))
		}
		start := time.Now()
		if err := tryPut(t, j, "too large", make([]byte, 20<<20)); !errors.Is(err, pool.ErrFull) || time.Since(start) >= box.Power.SpinUp {
			t.Fatalf("a write that dead space cannot hold waited %v: %v", time.Since(start), err)
		}
		all["new"] = content(1, 4<<20)
		put(t, j, "new", all["new"])
		// The compaction is still running, and a flush takes its turn after it.
		remove(t, j, "new")
		delete(all, "new")
		must(t, j.Flush(t.Context()))
		if dead := j.Status().Dead; dead > 2<<20 {
			t.Errorf("a flush left %d dead bytes", dead)
		}
		all.check(t, j)
		time.Sleep(time.Hour) // The last spin-up ends.
	})
}

func TestWriteGetsTheLastDeadBytes(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{1, 1}}, DiskSize: 16 << 20})
	j, _ := box.Start(t)
	all := objects{}
	// Each pack gets a few crumbs, under a fiftieth of it.
	for i := range 100 {
		all[fmt.Sprint(i)] = content(i, 130_000)
		put(t, j, fmt.Sprint(i), all[fmt.Sprint(i)])
		put(t, j, fmt.Sprint(i, "crumb"), content(i, 1900))
	}
	must(t, j.Flush(t.Context()))
	all["held"] = content(1, int(j.Status().Free)-20_000)
	put(t, j, "held", all["held"])
	must(t, j.Flush(t.Context()))
	for i := range 100 {
		remove(t, j, fmt.Sprint(i, "crumb"))
	}
	all["new"] = content(2, 100_000)
	put(t, j, "new", all["new"])

	_, release, err := hold(j, "held")
	must(t, err)
	remove(t, j, "held")
	delete(all, "held")
	if err := tryPut(t, j, "last", content(3, 1<<20)); !errors.Is(err, pool.ErrFull) {
		t.Fatalf("a write got the space of a blob that is being read: %v", err)
	}
	release()
	all["last"] = content(3, 1<<20)
	put(t, j, "last", all["last"])
	must(t, j.Flush(t.Context()))
	all.checkWithout(t, box, j, 1)
}
