package offload_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
)

// failAfter fails the renames of packs from the nth on, which interrupts a rebuild.
func failAfter(n int) fakedisk.Hook {
	return func(op fakedisk.Op, name string) error {
		if op == fakedisk.OpRename && strings.HasPrefix(name, "packs/") {
			if n--; n < 0 {
				return syscall.EIO
			}
		}
		return nil
	}
}

func TestReplacedDiskServesUntilItsSuccessorIsWhole(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{2, 1}}})
	j, stop := box.Start(t)
	all := fill(t, box, j, 21)
	old, first, second := box.Cold[0], fakedisk.New("/fake/first", 32<<20), fakedisk.New("/fake/second", 32<<20)
	first.SetHook(failAfter(1))
	if j.ReplaceDisk(t.Context(), old.Path(), first) == nil {
		t.Fatal("the rebuild was not interrupted")
	}
	stop()

	first.Wipe()
	box.Cold[2].Wipe()
	box.Cold[0], box.Config.Gears[0].Data[0] = first, first.Path()
	box.Config.OpenDisk = func(string) disk.FS { return old }
	j, _ = box.Start(t)
	must(t, j.ReplaceDisk(t.Context(), first.Path(), second))
	old.Wipe()
	all.check(t, j)
}

func TestRebuildingDiskIsChargedForTheFilesThatItIsYetToGet(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{1, 1}}})
	j, _ := box.Start(t)
	fill(t, box, j, 21)
	before := j.Status().Disks[2].Capacity
	box.Cold[0].Wipe()
	box.Cold[0].SetHook(failAfter(0))
	_ = j.ReplaceDisk(t.Context(), box.Cold[0].Path(), box.Cold[0])
	if after := j.Status().Disks[2].Capacity; after > before {
		t.Errorf("its room grew from %d to %d", before, after)
	}
}

func TestCompactionKeepsTheParityOfADiskThatIsAway(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{2, 1}}})
	j, _ := box.Start(t)
	all := objects{}
	for i := range 40 {
		all[fmt.Sprintf("%02d", i)] = content(i, 200_000)
		put(t, j, fmt.Sprintf("%02d", i), all[fmt.Sprintf("%02d", i)])
	}
	must(t, j.Flush(t.Context()))
	for _, name := range files(t, box.Cold[1], "packs") {
		must(t, box.Cold[1].FlipBit(name, 0))
	}
	for i := 0; i < 20; i += 2 {
		remove(t, j, fmt.Sprintf("%02d", i))
		delete(all, fmt.Sprintf("%02d", i))
	}
	box.Cold[2].Unmount()
	_, _ = j.Compact(t.Context())
	box.Cold[2].Mount()
	_ = j.Mend(t.Context())
	all.check(t, j)
}

func TestLeavingHotDiskHandsOverWhatOnlyItHasIntact(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, stop := box.Start(t)
	all := objects{"a": content(1, 1000)}
	put(t, j, "a", all["a"])
	for _, name := range files(t, box.Hot[0], "journal", "catalogue") {
		must(t, box.Hot[0].FlipBit(name, 400))
	}
	must(t, j.RemoveDisk(t.Context(), box.Hot[1].Path()))
	stop()
	box.Hot = box.Hot[:1]
	j, _ = box.Start(t)
	all.check(t, j)
}
