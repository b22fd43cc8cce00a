package offload_test

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/pool"
)

const firstSegment = "journal/0000000000000001.data"

func TestLostChunkCostsOnlyItsObjectAndIsReportedUntilThatIsDeleted(t *testing.T) {
	for name, lose := range map[string]func(*fakedisk.Disk) error{
		"flipped": func(d *fakedisk.Disk) error { return d.FlipBit(firstSegment, 800) },
		"gone":    func(d *fakedisk.Disk) error { return d.Remove(firstSegment) },
	} {
		t.Run(name, func(t *testing.T) {
			box := serialBox(t, testpool.Shape{Hot: 1})
			j, stop := box.Start(t)
			put(t, j, "lost", content(1, 1000))
			stop()
			must(t, lose(box.Hot[0]))
			j, stop = box.Start(t)
			all := objects{"kept": content(2, 1000)}
			put(t, j, "kept", all["kept"])
			if err := j.Flush(t.Context()); (err != nil) != (name == "flipped") {
				t.Errorf("the flush gave %v", err)
			}
			stop()
			j, _ = box.Start(t)
			all.check(t, j)
			if _, err := get(t, j, "lost"); !errors.Is(err, pool.ErrUnreadable) {
				t.Error(err)
			}
			if s := j.Status(); s.Health != "degraded" || s.PendingBytes != 0 || !strings.Contains(fmt.Sprint(s.Warnings), `"b/lost"`) {
				t.Errorf("%+v", s)
			}
			remove(t, j, "lost")
			wantHealth(t, j, "ok")
		})
	}
}

func TestPassingReadErrorLosesNothing(t *testing.T) {
	for errno, flushes := range map[syscall.Errno]int{syscall.EMFILE: 5, syscall.EIO: 2} {
		box := serialBox(t, testpool.Shape{Hot: 1})
		j, _ := box.Start(t)
		all := objects{"a": content(1, 1000)}
		put(t, j, "a", all["a"])
		box.Hot[0].SetHook(func(op fakedisk.Op, name string) error {
			if op == fakedisk.OpOpen && name == firstSegment {
				return errno
			}
			return nil
		})
		for range flushes {
			if j.Flush(t.Context()) == nil {
				t.Fatal("a flush that could not read succeeded")
			}
		}
		box.Hot[0].SetHook(nil)
		must(t, j.Flush(t.Context()))
		all.check(t, j)
	}
}

func TestReturningHotDiskKeepsItsGoodChunksAndGetsThoseWrittenMeanwhile(t *testing.T) {
	box := serialBox(t, testpool.Shape{JournalSize: 4 << 20})
	j, stop := box.Start(t)
	all := objects{"rotten": content(1, pool.ChunkSize), "open": content(2, 1000), "during": content(3, pool.ChunkSize)}
	put(t, j, "rotten", all["rotten"])
	must(t, box.Hot[0].FlipBit(firstSegment, 800))
	box.Hot[1].Unmount()
	j.CheckHot()
	put(t, j, "open", all["open"])
	box.Hot[1].Mount()
	box.Hot[1].SetHook(func(op fakedisk.Op, name string) error {
		if op == fakedisk.OpRename && name == firstSegment {
			put(t, j, "during", all["during"])
		}
		return nil
	})
	j.CheckHot()
	wantHealth(t, j, "ok")
	cutPower(box, stop, 1)
	box.Hot[0].Wipe()
	j, _ = box.Start(t)
	all.check(t, j)
}

func TestStartWithoutAWriteIsNoDivergence(t *testing.T) {
	for writer := range 3 {
		box := serialBox(t, testpool.Shape{})
		all := objects{}
		for i := range 2 {
			box.Hot[1-i].Unmount()
			j, stop := box.Start(t)
			if i == writer {
				all["a"] = []byte("a")
				put(t, j, "a", all["a"])
			}
			stop()
			box.Hot[1-i].Mount()
		}
		j, _ := box.Start(t)
		j.CheckHot()
		wantHealth(t, j, "ok")
		all.check(t, j)
	}
}
