package offload_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

func TestAcknowledgedWritesSurviveAPowerCutOnEitherCopy(t *testing.T) {
	for seed := range uint64(8) {
		box := serialBox(t, testpool.Shape{})
		j, stop := box.Start(t)
		all := fill(t, box, j, 4)
		all["late"], all["dir1/file"] = content(50, 600_000), content(51, 10)
		put(t, j, "late", all["late"])
		put(t, j, "dir1/file", all["dir1/file"])
		remove(t, j, "dir0/file")
		delete(all, "dir0/file")
		cutPower(box, stop, seed)
		box.Hot[seed%2].Wipe()
		j, _ = box.Start(t)
		if n := spinUps(box); n != 0 {
			t.Errorf("the start woke %d disks", n)
		}
		all.check(t, j)
		if _, err := get(t, j, "dir0/file"); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("a deleted object gave %v", err)
		}
		if s := j.Status(); s.Copies != 1 || s.Health != "degraded" || s.PendingBytes < 600_000 {
			t.Errorf("%+v", s)
		}
	}
}

func TestReplayTakesEachRecordFromAnyCopy(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, stop := box.Start(t)
	all := objects{}
	for i := range 10 {
		all[fmt.Sprint(i)] = content(i, 1000)
		put(t, j, fmt.Sprint(i), all[fmt.Sprint(i)])
	}
	stop()
	flip := func(d *fakedisk.Disk, at int64) {
		for _, name := range files(t, d, "journal") {
			_ = d.FlipBit(name, at*8)
		}
	}
	flip(box.Hot[0], 40)
	flip(box.Hot[1], 1100)
	j, stop = box.Start(t)
	all.check(t, j)
	stop()

	flip(box.Hot[0], 600)
	flip(box.Hot[1], 600)
	if _, err := offload.Open(t.Context(), box.Wire(t)); !errors.Is(err, disk.ErrDamaged) {
		t.Errorf("a log that is damaged in the middle gave %v", err)
	}
}

func TestFailedSyncEjectsTheCopyWhichCannotRollThePoolBack(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, stop := box.Start(t)
	put(t, j, "a", []byte("old"))
	box.Hot[0].SetHook(failing(syscall.EIO, fakedisk.OpSync))
	all := objects{"a": []byte("new")}
	put(t, j, "a", all["a"])
	if s := j.Status(); s.Copies != 1 || s.Disks[0].Health != "failed" {
		t.Fatalf("%+v", s)
	}
	cutPower(box, stop, 1)
	j, stop = box.Start(t)
	all.check(t, j)
	j.CheckHot()
	wantHealth(t, j, "ok")
	cutPower(box, stop, 1)
	box.Hot[1].Wipe()
	j, _ = box.Start(t)
	all.check(t, j)
}

func TestLastCopyFailsAndRecovers(t *testing.T) {
	for _, suffix := range []string{".log.tmp", ".data.tmp"} {
		box := serialBox(t, testpool.Shape{Hot: 1})
		j, stop := box.Start(t)
		all := objects{"a": []byte("a"), "c": []byte("c")}
		put(t, j, "a", all["a"])
		box.Hot[0].SetHook(func(op fakedisk.Op, name string) error {
			if op == fakedisk.OpSync && strings.HasSuffix(name, suffix) {
				return syscall.EIO
			}
			return nil
		})
		if err := tryPut(t, j, "b", []byte("b")); !errors.Is(err, offload.ErrUnavailable) {
			t.Fatalf("a write without a sync gave %v", err)
		}
		box.Hot[0].SetHook(nil)
		put(t, j, "c", all["c"])
		cutPower(box, stop, 1)
		j, _ = box.Start(t)
		all.check(t, j)
		if _, err := get(t, j, "b"); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("the refused write gave %v", err)
		}
	}
}

func TestHotDisksThatWentOnAloneAreRefused(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	box.Hot[1].Unmount()
	j, stop := box.Start(t)
	put(t, j, "a", []byte("a"))
	must(t, j.Flush(t.Context()))
	stop()

	box.Hot[1].Mount()
	box.Hot[0].Unmount()
	j, stop = box.Start(t)
	put(t, j, "b", []byte("b"))
	if err := j.Flush(t.Context()); err == nil || !strings.Contains(err.Error(), "newer catalogue") {
		t.Errorf("a flush from a stale journal gave %v", err)
	}
	wantHealth(t, j, "failed")
	stop()

	box.Hot[0].Mount()
	if _, err := offload.Open(t.Context(), box.Wire(t)); err == nil || !strings.Contains(err.Error(), "diverged") {
		t.Error(err)
	}
	box.Hot[1].Unmount()
	j, _ = box.Start(t)
	objects{"a": []byte("a")}.check(t, j)
}

func TestSpareHotDiskStepsIn(t *testing.T) {
	box := serialBox(t, testpool.Shape{Hot: 3, Gears: [][2]int{{2, 1}}})
	j, stop := box.Start(t)
	j.CheckHot()
	all := objects{"a": content(1, 400_000)}
	put(t, j, "a", all["a"])
	if s := j.Status(); s.Copies != 2 || s.Health != "ok" || len(files(t, box.Hot[2], "journal")) > 0 {
		t.Fatalf("%+v", s)
	}
	box.Hot[0].Wipe()
	j.CheckHot()
	cutPower(box, stop, 1)
	box.Hot[1].Wipe()
	j, _ = box.Start(t)
	all.check(t, j)
}

func TestSecondServerIsRefused(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	box.Start(t)
	if _, err := offload.Open(t.Context(), box.Wire(t)); !errors.Is(err, disk.ErrLocked) {
		t.Error(err)
	}
}

func TestConcurrentWritersShareSyncs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box := testpool.New(t, testpool.Shape{})
		j, _ := box.Start(t)
		synctest.Wait()
		var syncs atomic.Int64
		proceed := make(chan struct{})
		box.Hot[0].SetHook(func(op fakedisk.Op, name string) error {
			if op == fakedisk.OpSync && strings.HasPrefix(name, "journal/") {
				syncs.Add(1)
				<-proceed
			}
			return nil
		})
		var wg sync.WaitGroup
		for i := range 50 {
			wg.Go(func() {
				_ = j.Update(func(tx *offload.Tx) error {
					tx.Set(key(fmt.Sprint(i)), []byte("x"))
					return nil
				})
			})
		}
		synctest.Wait()
		close(proceed)
		wg.Wait()
		if n := syncs.Load(); n < 1 || n > 2 {
			t.Errorf("50 commits took %d syncs", n)
		}
	})
}

func TestWritersLargerThanTheJournalAreSlowedNotRefused(t *testing.T) {
	const journal = 2 << 20
	box := testpool.New(t, testpool.Shape{DiskSize: 128 << 20, JournalSize: journal})
	j, _ := box.Start(t)
	stalled, resume := io.Pipe()
	all := objects{"slow": content(99, 1<<20)}
	var wg sync.WaitGroup
	var slow *offload.Blob
	done := make(chan error)
	go func() {
		var err error
		slow, err = j.WriteBlob(t.Context(), pool.NewFamily(), pool.Owner{}, -1, stalled)
		done <- err
	}()
	_, _ = resume.Write(all["slow"][:900_000])
	for i := range 6 {
		name, data := fmt.Sprint(i), content(i, 7<<20)
		all[name] = data
		wg.Go(func() {
			if err := tryPut(t, j, name, data); err != nil {
				t.Error(err)
			}
			if used := j.Status().JournalUsed; used > journal {
				t.Errorf("the journal holds %d bytes", used)
			}
			objects{name: data}.check(t, j)
		})
	}
	wg.Wait()
	_, _ = resume.Write(all["slow"][900_000:])
	must(t, errors.Join(resume.Close(), <-done))
	must(t, commit(j, "slow", slow))
	all.check(t, j)
}

func TestShortLivedDataDiesInTheJournal(t *testing.T) {
	box := serialBox(t, testpool.Shape{JournalSize: 4 << 20})
	j, _ := box.Start(t)
	for i := range 40 {
		put(t, j, "a", content(i, 500_000))
	}
	remove(t, j, "a")
	cut := io.MultiReader(bytes.NewReader(content(1, 400_000)), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := j.WriteBlob(t.Context(), pool.NewFamily(), pool.Owner{}, -1, cut); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a body that was cut short gave %v", err)
	}
	if n := spinUps(box); n != 0 {
		t.Errorf("%d disks woke", n)
	}
	must(t, j.Flush(t.Context()))
	for _, d := range box.Cold {
		if names := files(t, d, "packs", "parity"); len(names) > 0 {
			t.Errorf("%s has %v", d.Path(), names)
		}
	}
	if s := j.Status(); s.JournalUsed != 0 || s.Stored != 0 {
		t.Errorf("%+v", s)
	}
}

func TestHeldBlobOutlivesItsDeletion(t *testing.T) {
	j, _ := serialBox(t, testpool.Shape{}).Start(t)
	want := content(1, 700_000)
	put(t, j, "a", want)
	e, release, err := hold(j, "a")
	must(t, err)
	defer release()
	remove(t, j, "a")
	for range 2 {
		got := make([]byte, 400_000)
		must(t, readBlob(t.Context(), j, e.Blob, got, 123, "a"))
		if !bytes.Equal(got, want[123:400_123]) {
			t.Fatal("wrong bytes")
		}
		must(t, j.Flush(t.Context()))
	}
}

func TestWhatStartsAReclaim(t *testing.T) {
	for name, tc := range map[string]struct {
		event       func(*testing.T, *testpool.Box)
		notYet, due time.Duration
	}{
		"age":          {func(*testing.T, *testpool.Box) {}, 19 * time.Minute, 21 * time.Minute},
		"gear is up":   {func(t *testing.T, b *testpool.Box) { must(t, b.Gate.Wake(t.Context())) }, 5 * time.Second, 20 * time.Second},
		"copy is lost": {func(_ *testing.T, b *testpool.Box) { b.Hot[0].Wipe() }, 0, 5 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				box := testpool.New(t, testpool.Shape{})
				box.Config.MaxAge = 20 * time.Minute
				j, _ := box.Start(t)
				put(t, j, "a", []byte("a"))
				time.Sleep(time.Second / 2)
				tc.event(t, box)
				time.Sleep(tc.notYet)
				if j.Status().PendingBytes == 0 {
					t.Error("reclaimed too soon")
				}
				time.Sleep(tc.due - tc.notYet)
				if s := j.Status(); s.PendingBytes != 0 {
					t.Errorf("not reclaimed: %+v", s)
				}
			})
		})
	}
}

func TestTrickleOfWritesDoesNotKeepTheGearUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box := testpool.New(t, testpool.Shape{})
		box.Power.IdleTimeout = 3 * time.Minute
		j, _ := box.Start(t)
		go box.Gate.Run(t.Context())
		must(t, box.Gate.Wake(t.Context()))
		for i := range 20 {
			put(t, j, fmt.Sprint(i), []byte("x"))
			time.Sleep(20 * time.Second)
		}
		for _, d := range box.Gate.Status() {
			if d.Power != "standby" || d.SpinUps != 1 {
				t.Errorf("%+v", d)
			}
		}
	})
}

func TestReturningParityDiskCatchesUpAndDamageIsRepaired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box := testpool.New(t, testpool.Shape{DiskSize: 32 << 20})
		box.Cold[4].Unmount()
		j, _ := box.Start(t)
		all := fill(t, box, j, 12)
		if names := files(t, box.Cold[4], "."); len(names) > 0 {
			t.Fatalf("under the mount point: %v", names)
		}
		box.Cold[4].Mount()
		for _, name := range files(t, box.Cold[0], "packs") {
			must(t, box.Cold[0].FlipBit(name, 1))
		}
		all.check(t, j)
		time.Sleep(10 * time.Second)
		wantHealth(t, j, "ok")
		box.Cold[1].Wipe()
		box.Cold[5].Wipe()
		all.check(t, j)
	})
}
