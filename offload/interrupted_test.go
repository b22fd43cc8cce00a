package offload_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

// interrupt ends command before its step-th change to a disk, by a kill or by a power cut. It reports whether it got that far.
func interrupt(box *testpool.Box, step int, powerCut bool, command func() error) (reached bool) {
	rng := rand.New(rand.NewPCG(uint64(step), 1))
	looks := []fakedisk.Op{fakedisk.OpOpen, fakedisk.OpRead, fakedisk.OpList, fakedisk.OpSize, fakedisk.OpSpace, fakedisk.OpClose}
	for _, d := range box.Disks() {
		d.SetHook(func(op fakedisk.Op, _ string) error {
			if !slices.Contains(looks, op) {
				step--
			}
			if step < 0 {
				return errors.New("the process is dead")
			}
			return nil
		})
	}
	_ = command() // Nobody hears a dead process.
	for _, d := range box.Disks() {
		if d.SetHook(nil); powerCut {
			d.Crash(rng)
		} else {
			d.Kill()
		}
	}
	return step < 0
}

func wantWhole(t *testing.T, j *offload.Journal) {
	t.Helper()
	status := j.Status()
	// A spare is taken in only by a journal that runs.
	unwell := func(d pool.DiskStatus) bool {
		return d.Health != pool.HealthOK && (d.Path != "/fake/h3" || d.Health != pool.HealthRebuilding)
	}
	if status.Copies != 2 || slices.ContainsFunc(status.Disks, unwell) {
		t.Fatalf("the journal has %d copies, on %+v", status.Copies, status.Disks)
	}
}

// startEvery is how many interruptions share one start of the pool, which takes far longer than they.
const startEvery = 7

var threeHot = testpool.Shape{Hot: 3, Gears: [][2]int{{2, 1}}}

func TestInterruptedRecoverGoesOn(t *testing.T) {
	box := serialBox(t, threeHot)
	j, stop := box.Start(t)
	all := fill(t, box, j, 2)
	stop()
	cold := box.Cold
	command := func() error {
		_, err := offload.Recover(t.Context(), box.Wire(t), false, nil)
		return err
	}
	for _, powerCut := range []bool{false, true} {
		for step, reached := 0, true; reached; step++ {
			box.Cold = nil
			for _, d := range cold {
				box.Cold = append(box.Cold, d.Clone())
			}
			for _, d := range box.Hot {
				d.Wipe()
			}
			reached = interrupt(box, step, powerCut, command)
			interrupt(box, step/2, !powerCut, command)
			if err := command(); err != nil {
				t.Fatalf("step %d, power cut %t: %v", step, powerCut, err)
			}
			if reached && step%startEvery != 0 {
				continue
			}
			j, stop := box.Start(t)
			wantWhole(t, j)
			all.check(t, j)
			stop()
		}
	}
}

func TestInterruptedInitGoesOn(t *testing.T) {
	box := serialBox(t, threeHot)
	command := func() error { return offload.Init(t.Context(), box.Wire(t)) }
	unlabelled := func(d *fakedisk.Disk) bool {
		_, err := disk.ReadLabel(d)
		return err != nil
	}
	for _, powerCut := range []bool{false, true} {
		for step, reached := 0, true; reached; step++ {
			for _, d := range box.Disks() {
				d.Wipe()
			}
			reached = interrupt(box, step, powerCut, command)
			if slices.ContainsFunc(box.Cold, unlabelled) && !unlabelled(box.Hot[0]) {
				t.Fatalf("step %d: a server would open a pool that is half made", step)
			}
			interrupt(box, step/2, !powerCut, command)
			if made := !slices.ContainsFunc(box.Disks(), unlabelled); (command() != nil) != made {
				t.Fatalf("step %d, power cut %t: the pool was made: %t, and init says: %v", step, powerCut, made, command())
			}
			if reached && step%startEvery != 0 {
				continue
			}
			j, stop := box.Start(t)
			put(t, j, "file", []byte("kept"))
			must(t, j.Flush(t.Context()))
			wantWhole(t, j)
			stop()
		}
	}
}

// halfLabelled interrupts a recovery when the first hot disk has its label, and the second has not.
func halfLabelled(t *testing.T) (*testpool.Box, objects) {
	box := serialBox(t, testpool.Shape{Gears: [][2]int{{2, 1}}})
	j, stop := box.Start(t)
	all := fill(t, box, j, 2)
	stop()
	box.Hot[0].Wipe()
	box.Hot[1].Wipe()
	_, err := offload.Recover(t.Context(), box.Wire(t), false, nil)
	must(t, errors.Join(err, box.Hot[1].Rename(disk.LabelFile, disk.PendingLabelFile)))
	return box, all
}

func TestRecoverAgainKeepsLaterWrites(t *testing.T) {
	box, all := halfLabelled(t)
	j, stop := box.Start(t)
	all["later"] = []byte("only in the journal")
	put(t, j, "later", all["later"])
	stop()
	_, err := offload.Recover(t.Context(), box.Wire(t), false, nil)
	must(t, err)
	j, _ = box.Start(t)
	all.check(t, j)
}

func TestLeftoversOfRecoverCanReplaceAHotDisk(t *testing.T) {
	box, _ := halfLabelled(t)
	j, _ := box.Start(t)
	must(t, j.ReplaceDisk(t.Context(), box.Hot[1].Path(), box.Hot[1]))
	wantWhole(t, j)
	if names := files(t, box.Hot[1], "."); slices.Contains(names, disk.PendingLabelFile) {
		t.Errorf("a disk in use has %v", names)
	}
}

func TestInitSparesThePoolOfAnInterruptedRecover(t *testing.T) {
	box, _ := halfLabelled(t)
	for range 2 {
		before := used(t, box.Disks()...)
		if err := offload.Init(t.Context(), box.Wire(t)); err == nil || used(t, box.Disks()...) != before {
			t.Fatal("it went on, or changed a disk:", err)
		}
		_ = box.Hot[0].Rename(disk.LabelFile, disk.PendingLabelFile) // For the second round.
	}
}
