package offload_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

// add stores a few more objects, and leaves them in the journal.
func (o objects) add(t *testing.T, j *offload.Journal) {
	t.Helper()
	for range 5 {
		name := fmt.Sprint("object", len(o))
		o[name] = content(len(o), 9000)
		put(t, j, name, o[name])
	}
}

// kill leaves a hot disk as it was before the server's stop.
func kill(box *testpool.Box, i int, stop func()) {
	before := box.Hot[i].Clone()
	stop()
	box.Hot[i] = before
}

// checkWhole wants the pool to be called ok, and then to have every object without the other hot disk.
func (o objects) checkWhole(t *testing.T, box *testpool.Box, survivor int) {
	t.Helper()
	j, stop := box.Start(t)
	j.CheckHot()
	wantHealth(t, j, pool.HealthOK)
	stop()
	box.Hot[1-survivor].Wipe()
	j, _ = box.Start(t)
	o.check(t, j)
}

func TestOldImageOfAHotDiskIsMadeWhole(t *testing.T) {
	// Each takes an image, and leaves the server stopped after further writes.
	for name, run := range map[string]func(t *testing.T, box *testpool.Box, all objects, i int) *fakedisk.Disk{
		"stopped": func(t *testing.T, box *testpool.Box, all objects, i int) *fakedisk.Disk {
			image := box.Hot[i].Clone()
			j, stop := box.Start(t)
			defer stop()
			all.add(t, j)
			return image
		},
		"running": func(t *testing.T, box *testpool.Box, all objects, i int) *fakedisk.Disk {
			j, stop := box.Start(t)
			defer kill(box, 1-i, stop)
			all.add(t, j)
			image := box.Hot[i].Clone()
			all.add(t, j)
			return image
		},
		"running, before a reclaim": func(t *testing.T, box *testpool.Box, all objects, i int) *fakedisk.Disk {
			j, stop := box.Start(t)
			defer kill(box, 1-i, stop)
			all.add(t, j)
			image := box.Hot[i].Clone()
			must(t, j.Flush(t.Context()))
			all.add(t, j)
			return image
		},
		"running alone": func(t *testing.T, box *testpool.Box, all objects, i int) *fakedisk.Disk {
			box.Hot[1-i].Unmount()
			j, stop := box.Start(t)
			defer stop()
			all.add(t, j)
			image := box.Hot[i].Clone()
			box.Hot[1-i].Mount()
			j.CheckHot()
			all.add(t, j)
			return image
		},
	} {
		for i := range 2 {
			t.Run(fmt.Sprint(name, " ", i), func(t *testing.T) {
				box, all := serialBox(t, testpool.Shape{}), objects{}
				j, stop := box.Start(t)
				all.add(t, j)
				stop()
				box.Hot[i] = run(t, box, all, i)
				all.checkWhole(t, box, i)
			})
		}
	}
}

func TestOldImageThatRanAloneNeverReplacesTheOtherDisk(t *testing.T) {
	for _, writes := range []bool{false, true} {
		box, all := serialBox(t, testpool.Shape{}), objects{}
		image := box.Hot[0].Clone()
		j, stop := box.Start(t)
		all.add(t, j)
		stop()
		box.Hot[0] = image
		box.Hot[1].Unmount()
		j, stop = box.Start(t)
		if writes {
			put(t, j, "other", content(1, 10))
		}
		box.Hot[1].Mount()
		j.CheckHot()
		if problem := j.Status().Disks[1].Problem; !strings.Contains(problem, "diverged") {
			t.Errorf("the disk with the later writes has the problem %q", problem)
		}
		stop()
		if !writes {
			all.checkWhole(t, box, 0)
		} else if _, err := offload.Open(t.Context(), box.Wire(t)); err == nil || !strings.Contains(err.Error(), "diverged") {
			t.Errorf("starting gave %v", err)
		}
	}
}

func TestImageOfARunningDiskThatRanAloneNeverReplacesTheOther(t *testing.T) {
	for name, c := range map[string]struct {
		later           int
		killed, refused bool
	}{
		"one write and a stop":  {later: 1, refused: true},
		"two writes and a kill": {later: 2, killed: true, refused: true},
		// This is what a crash in the middle of a commit leaves.
		"one write and a kill": {later: 1, killed: true},
	} {
		t.Run(name, func(t *testing.T) {
			box, all := serialBox(t, testpool.Shape{}), objects{}
			j, stop := box.Start(t)
			all.add(t, j)
			image := box.Hot[0].Clone()
			for i := range c.later {
				all[fmt.Sprint("later", i)] = content(i, 10)
				put(t, j, fmt.Sprint("later", i), content(i, 10))
			}
			if c.killed {
				kill(box, 1, stop)
			} else {
				stop()
			}
			box.Hot[0] = image
			box.Hot[1].Unmount()
			j, stop = box.Start(t)
			box.Hot[1].Mount()
			j.CheckHot()
			if problem := j.Status().Disks[1].Problem; strings.Contains(problem, "diverged") != c.refused {
				t.Fatalf("the other disk has the problem %q", problem)
			}
			if stop(); c.refused {
				all.checkWhole(t, box, 0)
			}
		})
	}
}

func TestOldImageIsNoticedWhileTheServerRuns(t *testing.T) {
	box, all := serialBox(t, testpool.Shape{}), objects{}
	old, err := disk.ReadFile(box.Hot[0], "epoch", 4096)
	must(t, err)
	j, stop := box.Start(t)
	all.add(t, j)
	for _, name := range files(t, box.Hot[0], "journal") {
		must(t, box.Hot[0].Remove(name))
	}
	must(t, disk.WriteBytes(box.Hot[0], "epoch", old))
	j.CheckHot()
	box.Hot[1].Wipe()
	stop()
	j, _ = box.Start(t)
	all.check(t, j)
}

func TestImageThatBringsBackPartOfAReclaimedSegmentLosesNothing(t *testing.T) {
	box, all := serialBox(t, testpool.Shape{}), objects{}
	j, stop := box.Start(t)
	all.add(t, j)
	image := box.Hot[0].Clone()
	all.add(t, j)
	// The reclaim stores the objects and deletes their segment, but keeps the log.
	for _, d := range box.Hot {
		d.SetHook(func(_ fakedisk.Op, name string) error {
			if strings.HasPrefix(name, "catalogue/") && strings.HasSuffix(name, disk.TempSuffix) {
				return errors.New("refused")
			}
			return nil
		})
	}
	if j.Flush(t.Context()) == nil {
		t.Fatal("the flush succeeded")
	}
	box.Hot[1].SetHook(nil)
	kill(box, 1, stop)
	box.Hot[0] = image
	j, _ = box.Start(t)
	must(t, j.Flush(t.Context()))
	wantHealth(t, j, pool.HealthOK)
	all.check(t, j)
}

func TestPoolIsOKOnceBothHotDisksReturn(t *testing.T) {
	box, all := serialBox(t, testpool.Shape{}), objects{}
	j, _ := box.Start(t)
	all.add(t, j)
	for _, d := range box.Hot {
		d.Unmount()
	}
	j.CheckHot()
	if j.Flush(t.Context()) == nil {
		t.Fatal("the flush succeeded")
	}
	for _, d := range box.Hot {
		d.Mount()
		j.CheckHot()
	}
	wantHealth(t, j, pool.HealthOK)
	all.check(t, j)
}
