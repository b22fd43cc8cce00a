package offload_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"math/bits"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

func TestAnyMDisksMayBeMissing(t *testing.T) {
	for _, gear := range [][2]int{{1, 1}, {3, 1}, {4, 2}, {3, 3}, {1, 3}} {
		t.Run(fmt.Sprint(gear), func(t *testing.T) {
			box := serialBox(t, testpool.Shape{Gears: [][2]int{gear}})
			j, stop := box.Start(t)
			all := fill(t, box, j, 21)
			stop()
			for _, d := range box.Cold {
				if len(files(t, d, "packs", "parity")) == 0 {
					t.Fatalf("%s holds nothing", d.Path())
				}
			}
			for lost := range uint(1) << len(box.Cold) {
				if bits.OnesCount(lost) != gear[1] {
					continue
				}
				eachLost := func(do func(*fakedisk.Disk)) {
					for i, d := range box.Cold {
						if lost>>i&1 == 1 {
							do(d)
						}
					}
				}
				eachLost((*fakedisk.Disk).Unmount)
				j, stop := box.Start(t)
				wantHealth(t, j, "degraded")
				all.check(t, j)
				stop()
				eachLost((*fakedisk.Disk).Mount)
			}
		})
	}
}

func TestPastMLossesTheOtherDisksStillServe(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, _ := box.Start(t)
	all := fill(t, box, j, 21)
	for _, i := range []int{0, 4, 5} {
		box.Cold[i].Wipe()
	}
	var read, lost int
	for name, want := range all {
		switch got, err := get(t, j, name); {
		case errors.Is(err, pool.ErrUnreadable):
			lost++
		case err == nil && bytes.Equal(got, want):
			read++
		default:
			t.Fatalf("%s: wrong bytes or %v", name, err)
		}
	}
	if lost == 0 || read < len(all)/2 {
		t.Errorf("%d read, %d lost", read, lost)
	}
	wantHealth(t, j, "failed")
	if err := tryPut(t, j, "new", []byte("x")); !errors.Is(err, offload.ErrUnavailable) {
		t.Errorf("a write to a failed pool gave %v", err)
	}
}

func TestDamageIsReadAround(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, _ := box.Start(t)
	all := fill(t, box, j, 21)
	// More disks are damaged than there is parity, but no block more than twice.
	for i, d := range box.Cold[:4] {
		for _, name := range files(t, d, "packs") {
			_ = d.FlipBit(name, int64(i/2)*disk.BlockSize*8+3)
		}
	}
	all.check(t, j)
	wantHealth(t, j, "degraded")
}

func TestReclaimReportsTheOldParityThatItLacks(t *testing.T) {
	for name, spoil := range map[string]func(*fakedisk.Disk, string) error{
		"missing": (*fakedisk.Disk).Remove,
		"damaged": func(d *fakedisk.Disk, file string) error { return d.FlipBit(file, 3) },
	} {
		t.Run(name, func(t *testing.T) {
			box := serialBox(t, testpool.Shape{Gears: [][2]int{{2, 1}}})
			var log bytes.Buffer
			box.Config.Logger = slog.New(slog.NewTextHandler(&log, nil))
			j, _ := box.Start(t)
			all := objects{"a/file": content(1, 9000), "b/file": content(2, 9000)}
			put(t, j, "a/file", all["a/file"])
			must(t, errors.Join(j.Flush(t.Context()), box.Gate.Sleep(t.Context())))
			parity := box.Cold[2]
			must(t, spoil(parity, files(t, parity, "parity")[0]))
			put(t, j, "b/file", all["b/file"])
			must(t, j.Flush(t.Context()))
			if stripes := len(files(t, parity, "parity")); stripes != 1 {
				t.Fatalf("the second pack did not join the first: there are %d stripes", stripes)
			}
			if n := strings.Count(log.String(), "a file is damaged"); n != 1 {
				t.Errorf("the damage was reported %d times: %s", n, &log)
			}
			wantHealth(t, j, "ok")
			box.Cold[0].Wipe()
			all.check(t, j)
		})
	}
}

func TestColdReadWakesOneDisk(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, stop := box.Start(t)
	all := fill(t, box, j, 14)
	stop()
	j, _ = box.Start(t)
	for name, want := range all {
		must(t, box.Gate.Sleep(t.Context()))
		before := spinUps(box)
		objects{name: want}.check(t, j)
		if n := spinUps(box) - before; n != 1 {
			t.Errorf("%s woke %d disks", name, n)
		}
	}
}

func TestReadSparesASleepingDiskWhileTheOthersSpin(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, _ := box.Start(t)
	all := fill(t, box, j, 14)
	must(t, box.Gate.Wake(t.Context()))
	must(t, box.Gate.Sleep(t.Context(), box.Cold[0].Path()))
	all.check(t, j)
	if box.Gate.Spinning(box.Cold[0].Path()) {
		t.Error("the disk was woken")
	}
}

func TestBacklogDecidesHowManyDisksWake(t *testing.T) {
	for _, tc := range []struct{ objects, wakes int64 }{{0, 0}, {2, 3}, {40, 6}} {
		box := serialBox(t, testpool.Shape{})
		j, _ := box.Start(t)
		for i := range int(tc.objects) {
			put(t, j, fmt.Sprint(i), content(i, 200_000))
		}
		must(t, j.Flush(t.Context()))
		if n := spinUps(box); n != tc.wakes || j.Status().PendingBytes != 0 {
			t.Errorf("%d objects woke %d disks, want %d; %d bytes pend", tc.objects, n, tc.wakes, j.Status().PendingBytes)
		}
	}
}

func TestPartsAndNeighboursShareADisk(t *testing.T) {
	for _, sameFamily := range []bool{true, false} {
		box := serialBox(t, testpool.Shape{})
		j, _ := box.Start(t)
		family := pool.NewFamily()
		size := 3 << 20 // Enough for the disk to lose its turn, but for the family.
		for i := range 5 {
			if !sameFamily {
				family, size = pool.NewFamily(), 1000
			}
			b, err := j.WriteBlob(t.Context(), family, pool.Owner{Bucket: "b", Key: fmt.Sprint("dir/", i)}, -1, bytes.NewReader(content(i, size)))
			must(t, err)
			must(t, commit(j, fmt.Sprint(i), b))
			must(t, j.Flush(t.Context()))
			must(t, box.Gate.Sleep(t.Context()))
		}
		for _, d := range box.Cold[1:4] {
			if names := files(t, d, "packs"); len(names) > 0 {
				t.Errorf("same family %t: %s has %v", sameFamily, d.Path(), names)
			}
		}
	}
}

func TestGearsFillInOrderAndThenRefuse(t *testing.T) {
	const size = 16 << 20
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{2, 1}, {2, 2}}, DiskSize: size, JournalSize: 4 << 20})
	j, _ := box.Start(t)
	all := objects{}
	var stored int
	for i := 0; ; i++ {
		name, data := fmt.Sprint(i), content(i, 100_000+i%7*150_000)
		if err := tryPut(t, j, name, data); errors.Is(err, pool.ErrFull) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		all[name], stored = data, stored+len(data)
		if stored < size && len(files(t, box.Cold[3], "packs")) > 0 {
			t.Fatal("the second gear was used while the first had room")
		}
	}
	must(t, j.Flush(t.Context()))
	all.check(t, j)
	wantHealth(t, j, "ok")
	if share := float64(stored) / (4 * size); share < 0.8 {
		t.Errorf("refused at %.2f full", share)
	}
}

func TestReclaimGoesAroundAFailingDisk(t *testing.T) {
	for i := range 6 {
		for _, op := range []fakedisk.Op{fakedisk.OpCreate, fakedisk.OpWrite, fakedisk.OpSync, fakedisk.OpSyncDir, fakedisk.OpRead} {
			box := serialBox(t, testpool.Shape{})
			j, stop := box.Start(t)
			all := fill(t, box, j, 4)
			box.Cold[i].SetHook(failing(syscall.EIO, op))
			for n := range 30 {
				all[fmt.Sprint(n)] = content(n, 200_000)
				put(t, j, fmt.Sprint(n), all[fmt.Sprint(n)])
			}
			must(t, j.Flush(t.Context()))
			if d := j.Status().Disks[2+i]; d.Health != "failed" || d.Problem == "" {
				t.Fatalf("%s fails %s, but shows %+v", d.Path, op, d)
			}
			cutPower(box, stop, 1)
			box.Cold[i].Wipe()
			box.Cold[(i+1)%6].Wipe()
			j, stop = box.Start(t)
			all.check(t, j)
			stop()
		}
	}
}

func TestDisksMaySwapPaths(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, stop := box.Start(t)
	all := fill(t, box, j, 14)
	stop()
	g := &box.Config.Gears[0]
	cfg := box.Wire(t)
	// Each disk shows at the next one's path.
	for i, d := range box.Cold {
		cfg.Gate.Remove(d.Path())
		must(t, cfg.Gate.Add(renamed{box.Cold[(i+1)%6], d.Path()}))
	}
	j, err := offload.Open(t.Context(), cfg)
	must(t, err)
	defer j.Close()
	all.check(t, j)
	wantHealth(t, j, "ok")
	if d := j.Status().Disks[2]; d.Role != "data" || d.Index != 0 || d.Path != g.Parity[1] {
		t.Errorf("column 0 is %+v", d)
	}
}

type renamed struct {
	disk.FS
	path string
}

func (r renamed) Path() string { return r.path }

func TestInitRefusesUsedDisksAndWritesNothing(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	for _, d := range box.Disks()[:7] {
		d.Wipe()
	}
	err := offload.Init(t.Context(), box.Wire(t))
	if err == nil || !strings.Contains(err.Error(), "/fake/g1p2 already belongs to pool") {
		t.Fatal(err)
	}
	for _, d := range box.Disks()[:7] {
		if names := files(t, d, "."); len(names) > 0 {
			t.Errorf("%s has %v", d.Path(), names)
		}
	}
	if _, err := offload.Open(t.Context(), box.Wire(t)); !errors.Is(err, offload.ErrNoPool) {
		t.Error(err)
	}
}

func TestHotDiskWithSomeonesIndexIsRefused(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	hot := box.Hot[0]
	refused := func(job string, work func() error) {
		t.Helper()
		hot.Wipe()
		must(t, errors.Join(hot.Mkdir("index"), disk.WriteBytes(hot, "index/thesis", []byte("mine"))))
		if err := work(); err == nil || !strings.Contains(err.Error(), "has files in index/") {
			t.Errorf("%s: %v", job, err)
		}
		if names := files(t, hot, "index"); len(names) != 1 {
			t.Errorf("%s left %v", job, names)
		}
	}
	j, stop := box.Start(t)
	refused("replace", func() error { return j.ReplaceDisk(t.Context(), hot.Path(), hot) })
	stop()
	box.Hot[1].Wipe()
	refused("recover", func() error {
		_, err := offload.Recover(t.Context(), box.Wire(t), false, nil)
		return err
	})
	for _, d := range box.Cold {
		d.Wipe()
	}
	refused("init", func() error { return offload.Init(t.Context(), box.Wire(t)) })
}
