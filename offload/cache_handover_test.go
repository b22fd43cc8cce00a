package offload_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/cache"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

const keptDir = cache.Dir + "/segments"

func cachedBox(t *testing.T, hot int, cacheSize int64) *testpool.Box {
	box := serialBox(t, testpool.Shape{Hot: hot, Gears: [][2]int{{2, 1}}, DiskSize: 256 << 20, JournalSize: 16 << 20})
	box.Config.CacheSize = cacheSize
	return box
}

func (o objects) put(t *testing.T, j *offload.Journal, name string, size int) {
	t.Helper()
	o[name] = content(len(o)+size, size)
	put(t, j, name, o[name])
}

// checkHot reads the objects, and fails if that needs a cold disk.
func (o objects) checkHot(t *testing.T, j *offload.Journal) {
	t.Helper()
	before := j.Status().Cache.Misses
	if o.check(t, j); j.Status().Cache.Misses != before {
		t.Fatalf("%d blocks came from a cold disk", j.Status().Cache.Misses-before)
	}
}

// cachedBytes is the space that the cache's chunks take on the disks.
func cachedBytes(t *testing.T, disks ...*fakedisk.Disk) (size int64) {
	t.Helper()
	for _, d := range disks {
		for _, name := range files(t, d, files(t, d, cache.Dir)...) {
			usage, err := d.Usage(name)
			if must(t, err); !strings.HasSuffix(name, ".list") {
				size += usage.Allocated
			}
		}
	}
	return size
}

func TestFreshWritesAreCachedWithoutACopy(t *testing.T) {
	for _, hot := range []int{1, 2} {
		const size, count = 1 << 20, 24
		box := cachedBox(t, hot, 64<<20)
		j, stop := box.Start(t)
		all := objects{}
		for i := range count {
			all.put(t, j, fmt.Sprint(i), size)
		}
		must(t, j.Flush(t.Context()))
		all.checkHot(t, j)
		stop()
		j, _ = box.Start(t)
		all.checkHot(t, j)
		for _, d := range box.Hot {
			if ratio := float64(d.Written()) / (size * count); ratio < 1 || ratio > 1.05 {
				t.Errorf("%s was written %.2f times the objects", d.Path(), ratio)
			}
			if share := float64(cachedBytes(t, d)) * float64(hot) / (size * count); share < 0.8 || share > 1.2 {
				t.Errorf("%s has %.2f times its share of the cache", d.Path(), share)
			}
		}
	}
}

func TestUploadThatReclaimOvertakes(t *testing.T) {
	const size = 20 << 20 // more than the journal
	for name, tc := range map[string]struct {
		announced   int64
		commit, hot bool
	}{"committed": {size, true, true}, "abandoned": {size, false, false}, "short": {2 * size, true, false}} {
		t.Run(name, func(t *testing.T) {
			j, _ := cachedBox(t, 1, 64<<20).Start(t)
			all := objects{"a": content(1, size)}
			b, err := j.WriteBlob(t.Context(), pool.NewFamily(), pool.Owner{}, tc.announced, bytes.NewReader(all["a"]))
			if must(t, err); j.Status().Cache.Used == 0 {
				t.Fatal("nothing of the upload was cached")
			}
			if tc.commit {
				must(t, commit(j, "a", b))
			}
			if b.Close(); tc.hot {
				all.checkHot(t, j)
			} else if used := j.Status().Cache.Used; used != 0 {
				t.Fatalf("%d bytes are still cached", used)
			}
		})
	}
}

// A full cache keeps the heads of objects and evicts the rest, so no segment goes whole.
func TestEvictionCopiesNothing(t *testing.T) {
	const size, count = 512 << 10, 48
	box := cachedBox(t, 1, 4<<20)
	j, _ := box.Start(t)
	all := objects{}
	for i := range count {
		all.put(t, j, fmt.Sprint(i), size)
	}
	must(t, j.Flush(t.Context()))
	if ratio := float64(box.Hot[0].Written()) / (size * count); ratio > 1.05 || j.Status().Cache.Used < 3<<20 {
		t.Errorf("the disk was written %.2f times the objects, for %+v", ratio, j.Status().Cache)
	}
}

func TestChunksAreHotThroughoutTheHandOver(t *testing.T) {
	box := cachedBox(t, 2, 64<<20)
	j, _ := box.Start(t)
	all := objects{}
	for i, size := range []int{10, 700_000, 5000, 900_000} {
		all.put(t, j, fmt.Sprint(i), size)
		put(t, j, "overwritten", content(i, 20_000))
	}
	seen := map[fakedisk.Op]bool{}
	for _, d := range box.Hot {
		d.SetHook(func(op fakedisk.Op, name string) error {
			if op != fakedisk.OpOpen && op != fakedisk.OpRead && op != fakedisk.OpClose && strings.HasSuffix(name, ".data") {
				seen[op] = true
				all.checkHot(t, j)
			}
			return nil
		})
	}
	must(t, j.Flush(t.Context()))
	if all.checkHot(t, j); !seen[fakedisk.OpLink] || !seen[fakedisk.OpRemove] || !seen[fakedisk.OpPunch] {
		t.Fatalf("the hand-over did only %v", seen)
	}
}

func TestCacheStaysWithinItsSize(t *testing.T) {
	const cacheSize = 2 << 20
	for name, hook := range map[string]fakedisk.Hook{
		"holes":    nil,
		"no holes": failing(syscall.EOPNOTSUPP, fakedisk.OpPunch),
		"no links": failing(syscall.EPERM, fakedisk.OpLink),
		"holes that fail": func(op fakedisk.Op, name string) error {
			if op == fakedisk.OpPunch && strings.HasSuffix(name, ".data") {
				return syscall.ENOSPC
			}
			return nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			box := cachedBox(t, 2, cacheSize)
			for _, d := range box.Hot {
				d.SetHook(hook)
			}
			j, stop := box.Start(t)
			all, random := objects{}, rand.New(rand.NewPCG(1, 2))
			for round := range 8 {
				for range 30 {
					all.put(t, j, fmt.Sprint(random.IntN(100)), 1+random.IntN([]int{100, 9000, 9000, 400_000}[random.IntN(4)]))
				}
				must(t, j.Flush(t.Context()))
				if round%3 == 2 {
					stop()
					j, stop = box.Start(t)
				}
				all.check(t, j)
				must(t, j.Flush(t.Context()))
				used, taken := j.Status().Cache.Used, cachedBytes(t, box.Hot...)
				if used == 0 || used > cacheSize || taken > used {
					t.Fatalf("in round %d the cache counts %d bytes, and takes %d", round, used, taken)
				}
			}
			for name := range all {
				remove(t, j, name)
			}
			if stop(); cachedBytes(t, box.Hot...) != 0 || len(files(t, box.Hot[0], keptDir)) != 0 {
				t.Fatalf("deleted objects left %d bytes, and %q", cachedBytes(t, box.Hot...), files(t, box.Hot[0], keptDir))
			}
		})
	}
}

func TestFreshWritesAreCopiedWithoutHolesOrLinks(t *testing.T) {
	for _, op := range []fakedisk.Op{fakedisk.OpPunch, fakedisk.OpLink} {
		box := cachedBox(t, 1, 64<<20)
		box.Hot[0].SetHook(failing(syscall.EOPNOTSUPP, op))
		j, _ := box.Start(t)
		fill(t, box, j, 4).checkHot(t, j)
		if left := files(t, box.Hot[0], keptDir); len(left) > 0 {
			t.Errorf("without %s, the cache has %q", op, left)
		}
	}
}

// The power is cut before each change that a reclaim makes to the segments and the cache.
func TestPowerCutInTheHandOver(t *testing.T) {
	box := cachedBox(t, 1, 1<<20)
	j, _ := box.Start(t)
	all := objects{}
	for i := range 5 {
		all.put(t, j, fmt.Sprint(i), 300_000)
	}
	var moments [][]*fakedisk.Disk
	clone := func(disks []*fakedisk.Disk) (clones []*fakedisk.Disk) {
		for _, d := range disks {
			clones = append(clones, d.Clone())
		}
		return clones
	}
	box.Hot[0].SetHook(func(op fakedisk.Op, name string) error {
		changes := []fakedisk.Op{fakedisk.OpLink, fakedisk.OpRemove, fakedisk.OpPunch, fakedisk.OpSize}
		if strings.HasSuffix(name, ".data") && slices.Contains(changes, op) {
			moments = append(moments, clone(box.Disks()))
		}
		return nil
	})
	must(t, j.Flush(t.Context()))
	if len(moments) < 8 {
		t.Fatalf("only %d moments were seen", len(moments))
	}
	for i, moment := range moments {
		for seed := range uint64(4) {
			after, disks := *box, clone(moment)
			after.Hot, after.Cold = disks[:1], disks[1:]
			cutPower(&after, func() {}, 10*uint64(i)+seed)
			j, stop := after.Start(t)
			all.check(t, j) // This evicts, while the journal may have its segments again.
			must(t, j.Flush(t.Context()))
			all.check(t, j)
			wantHealth(t, j, "ok")
			if taken := cachedBytes(t, after.Hot...); taken > 1<<20 {
				t.Fatalf("after moment %d the cache takes %d bytes", i, taken)
			}
			stop()
		}
	}
}

func TestDamagedSegmentIsAMiss(t *testing.T) {
	for _, extension := range []string{".data", ".list"} {
		for name, damage := range map[string]func(d *fakedisk.Disk, names []string) error{
			"flipped":  func(d *fakedisk.Disk, names []string) error { return d.FlipBit(names[0], 200) },
			"missing":  func(d *fakedisk.Disk, names []string) error { return d.Remove(names[0]) },
			"misnamed": func(d *fakedisk.Disk, names []string) error { return d.Rename(names[0], names[1]) },
		} {
			t.Run(name+extension, func(t *testing.T) {
				box := cachedBox(t, 1, 64<<20)
				j, stop := box.Start(t)
				all := fill(t, box, j, 4)
				stop()
				names := slices.DeleteFunc(files(t, box.Hot[0], keptDir), func(name string) bool { return !strings.HasSuffix(name, extension) })
				must(t, damage(box.Hot[0], names))
				j, _ = box.Start(t)
				if all.check(t, j); j.Status().Cache.Misses == 0 {
					t.Fatal("the damage was no miss")
				}
				all.checkHot(t, j)
			})
		}
	}
}

// After a kill the saved state is old, so the lists alone must tell chunks from holes.
func TestKilledCacheKnowsWhatItEvicted(t *testing.T) {
	box := cachedBox(t, 1, 2<<20)
	j, stop := box.Start(t)
	all := objects{}
	for i := range 100 {
		all.put(t, j, fmt.Sprint(i), 12_000)
	}
	must(t, j.Flush(t.Context()))
	for i := range 3 {
		all.put(t, j, fmt.Sprint("later", i), 190_000)
		must(t, j.Flush(t.Context()))
	}
	before := j.Status().Cache.Used
	box.Hot[0].SetHook(failing(errors.New("killed")))
	stop()
	box.Hot[0].Kill()
	var read []string
	box.Hot[0].SetHook(func(op fakedisk.Op, name string) error {
		if op == fakedisk.OpRead && strings.HasSuffix(name, ".data") {
			read = append(read, name)
		}
		return nil
	})
	box.Config.CacheSize = 64 << 20
	if j, _ = box.Start(t); j.Status().Cache.Used != before || len(read) > 0 {
		t.Fatalf("the cache went from %d bytes to %d, and the start read %q", before, j.Status().Cache.Used, read)
	}
}

func TestBlobsThatDiedWhileTheirDiskWasAwayAreDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box := cachedBox(t, 2, 64<<20)
		box.Config.Serial = false
		j, _ := box.Start(t)
		all := fill(t, box, j, 6)
		away := box.Hot[1]
		if cachedBytes(t, away) == 0 {
			t.Fatal("the second disk has no part of the cache")
		}
		away.Unmount()
		time.Sleep(time.Minute)
		all.check(t, j)
		for _, name := range slices.Sorted(maps.Keys(all)) {
			remove(t, j, name)
		}
		away.Mount()
		time.Sleep(10 * time.Minute)
		if used, taken := j.Status().Cache.Used, cachedBytes(t, box.Hot...); used != 0 || taken != 0 {
			t.Fatalf("the cache counts %d bytes, and takes %d", used, taken)
		}
	})
}
