package offload_test

import (
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

func removeLater(j *offload.Journal, name string) error {
	return j.Update(func(tx *offload.Tx) error {
		tx.Defer()
		return drop(tx, name)
	})
}

func wantGone(t *testing.T, j *offload.Journal, name string) {
	t.Helper()
	if _, err := get(t, j, name); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("reading %q, which was deleted, gave %v", name, err)
	}
}

func TestWhatMakesADeferredChangeDurable(t *testing.T) {
	for name, event := range map[string]func(*testing.T, *offload.Journal){
		"a second": func(*testing.T, *offload.Journal) { time.Sleep(time.Second) },
		"a sync":   func(t *testing.T, j *offload.Journal) { must(t, j.CommitDeferred()) },
		"a commit": func(t *testing.T, j *offload.Journal) { put(t, j, "other", []byte("x")) },
		"a flush":  func(t *testing.T, j *offload.Journal) { must(t, j.Flush(t.Context())) },
		// It answers that the name is gone, which must stay true.
		"a commit that finds nothing to do": func(t *testing.T, j *offload.Journal) { remove(t, j, "a") },
		"too much of it": func(t *testing.T, j *offload.Journal) {
			for i := range 6 {
				must(t, j.Update(func(tx *offload.Tx) error {
					tx.Defer()
					tx.Set([]byte(fmt.Sprint("U", i)), make([]byte, 100<<10))
					return nil
				}))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				box := testpool.New(t, testpool.Shape{Gears: [][2]int{{1, 1}}})
				j, stop := box.Start(t)
				put(t, j, "a", []byte("a"))
				must(t, removeLater(j, "a"))
				wantGone(t, j, "a")
				event(t, j)
				cutPower(box, stop, 1)
				j, _ = box.Start(t)
				wantGone(t, j, "a")
			})
		})
	}
}

func TestDeferredDeletionWritesAndFreesNothing(t *testing.T) {
	box := serialBox(t, testpool.Shape{})
	j, stop := box.Start(t)
	all := fill(t, box, j, 8)
	all.add(t, j)
	var writes atomic.Int64
	for _, d := range box.Hot {
		d.SetHook(func(op fakedisk.Op, _ string) error {
			if op == fakedisk.OpWrite || op == fakedisk.OpSync || op == fakedisk.OpRemove {
				writes.Add(1)
			}
			return nil
		})
	}
	for name := range all {
		must(t, removeLater(j, name))
	}
	if writes.Load() > 0 {
		t.Errorf("the hot disks were changed %d times", writes.Load())
	}
	cutPower(box, stop, 1)
	j, _ = box.Start(t)
	all.check(t, j)
}

func TestDeferredChangesOutlastTheIndexAndAFailedSync(t *testing.T) {
	box := serialBox(t, testpool.Shape{Hot: 1})
	j, stop := box.Start(t)
	for _, name := range []string{"a", "b", "c"} {
		put(t, j, name, []byte("123"))
	}
	must(t, removeLater(j, "a"))
	_ = j.View(func(catalogue.Reader) error { return catalogue.ErrIndex })
	wantGone(t, j, "a")
	must(t, removeLater(j, "b"))

	box.Hot[0].SetHook(failing(syscall.ENOSPC, fakedisk.OpSync))
	if j.CommitDeferred() == nil || removeLater(j, "c") == nil {
		t.Error("a sync succeeded, or more was deferred, while nothing could be written")
	}
	box.Hot[0].SetHook(nil)
	must(t, j.CommitDeferred())
	for range 2 {
		wantGone(t, j, "a")
		wantGone(t, j, "b")
		if data, err := get(t, j, "c"); string(data) != "123" || j.Status().Stored != 3 {
			t.Fatalf("c holds %q (%v), and %d bytes are stored", data, err, j.Status().Stored)
		}
		cutPower(box, stop, 1)
		j, stop = box.Start(t)
	}
}

func TestIndexIsReusedAfterDeferredChanges(t *testing.T) {
	gate, err := spindown.NewGate(spindown.Config{Driver: "simulated"}, []disk.FS{fakedisk.New("/fake/d", 64<<20), fakedisk.New("/fake/p", 64<<20)})
	must(t, err)
	cfg := offload.Config{Hot: []disk.FS{disk.Dir(t.TempDir())}, Gate: gate, Serial: true, Gears: []pool.GearPaths{{Data: []string{"/fake/d"}, Parity: []string{"/fake/p"}}}}
	must(t, offload.Init(t.Context(), cfg))
	var count byte
	for range 3 {
		j, err := offload.Open(t.Context(), cfg)
		must(t, err)
		for range 5 {
			must(t, j.Update(func(tx *offload.Tx) error {
				tx.Defer()
				if value, err := tx.Get([]byte("U")); err != nil || count > 0 && string(value) != string(count) {
					return errors.Join(err, fmt.Errorf("the count is %v, want %d", value, count))
				}
				count++
				tx.Set([]byte("U"), []byte{count})
				return nil
			}))
		}
		must(t, j.Close())
	}
}

func TestExcusedChangesStartAReclaimLater(t *testing.T) {
	box := serialBox(t, testpool.Shape{JournalSize: 8 << 20})
	j, stop := box.Start(t)
	write := func(n int) {
		for i := range n {
			must(t, j.Update(func(tx *offload.Tx) error {
				tx.Defer()
				tx.Excuse()
				tx.Set([]byte(fmt.Sprint("U", n, i)), make([]byte, 100<<10))
				return nil
			}))
		}
	}
	write(30) // Three times the eighth of the journal at which other changes do.
	stop()
	j, _ = box.Start(t)
	if put(t, j, "a", []byte("a")); spinUps(box) > 0 || j.Status().PendingBytes < 3000<<10 {
		t.Fatalf("a reclaim has run: %+v", j.Status())
	}
	write(50)
	if put(t, j, "b", []byte("b")); j.Status().PendingBytes > 1<<20 {
		t.Errorf("the log has no bound: %+v", j.Status())
	}
}

func TestDeferredDeletionMakesRoomInAFullPool(t *testing.T) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{1, 1}}, DiskSize: 8 << 20})
	j, _ := box.Start(t)
	data := content(1, 5<<20)
	put(t, j, "old", data)
	must(t, j.Flush(t.Context()))
	if err := tryPut(t, j, "new", data); !errors.Is(err, pool.ErrFull) {
		t.Fatalf("the pool is not full: %v", err)
	}
	must(t, removeLater(j, "old"))
	put(t, j, "new", data)
}
