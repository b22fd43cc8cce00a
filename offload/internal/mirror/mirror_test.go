package mirror_test

import (
	"errors"
	"log/slog"
	"slices"
	"strings"
	"syscall"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/offload/internal/mirror"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// pair returns two current copies of an empty journal, at /a and /b.
func pair(t *testing.T) (a, b *fakedisk.Disk) {
	a, b = fakedisk.New("/a", 1<<30), fakedisk.New("/b", 1<<30)
	format(t, a, b)
	return a, b
}

func format(t *testing.T, disks ...*fakedisk.Disk) {
	first := mirror.FirstEpoch([]disk.ID{1, 2, 3}[:len(disks)])
	for i, d := range disks {
		must(t, errors.Join(d.Mkdir(mirror.Dir), d.Mkdir(catalogue.Dir), disk.WriteNote(d, mirror.EpochFile, first)))
		must(t, disk.WriteLabel(d, disk.Label{Pool: 7, Disk: first.Members[i], Role: disk.Hot}))
	}
}

func open(hot ...disk.FS) (*mirror.Mirror, error) { return openAs(true, hot...) }

func openAs(serial bool, hot ...disk.FS) (*mirror.Mirror, error) {
	m, _, err := mirror.Open(mirror.Config{
		Hot: hot, Serial: serial, Logger: slog.New(slog.DiscardHandler), Lost: func(*mirror.Disk) {},
		LogEnd: func(*mirror.Disk, disk.ID) (uint64, bool) { return 0, false },
	})
	return m, err
}

func start(t *testing.T, hot ...disk.FS) *mirror.Mirror {
	t.Helper()
	m, err := open(hot...)
	must(t, err)
	m.Started()
	return m
}

// failOn does work on every copy, which fails on some.
func failOn(m *mirror.Mirror, failing ...disk.FS) error {
	return m.Each(func(h *mirror.Disk) error {
		if slices.Contains(failing, h.Dir) {
			return syscall.EIO
		}
		return nil
	})
}

func wantCopies(t *testing.T, m *mirror.Mirror, want ...disk.FS) {
	t.Helper()
	if !slices.Equal(m.Dirs(), want) {
		disks, _, _ := m.Status(0)
		t.Fatalf("the disks are %+v", disks)
	}
}

func TestCopyThatMissedAWriteNeverPassesForCurrent(t *testing.T) {
	a, b := pair(t)
	m := start(t, a, b)
	must(t, failOn(m, a))
	wantCopies(t, m, b)
	m.Close()
	wantCopies(t, start(t, a, b), b)
}

func TestFailureOnEveryCopyEjectsNone(t *testing.T) {
	a, b := pair(t)
	m := start(t, a, b)
	if err := failOn(m, a, b); !errors.Is(err, mirror.ErrUnavailable) || m.OutageEnded() {
		t.Fatalf("the failure is %v", err)
	}
	wantCopies(t, m, a, b)
	if must(t, failOn(m)); !m.OutageEnded() {
		t.Error("a success did not end the outage")
	}
}

func TestCopiesThatEachWroteAloneAreRefused(t *testing.T) {
	a, b := pair(t)
	for _, alone := range []disk.FS{a, b} {
		m := start(t, alone)
		must(t, m.EndIdleness())
		m.Close()
	}
	if _, err := open(a, b); err == nil || !strings.Contains(err.Error(), "diverged") {
		t.Errorf("the start gave %v", err)
	}
}

func TestCopyThatWasAwayComesBack(t *testing.T) {
	a, b := pair(t)
	m := start(t, a, b)
	b.Unmount()
	m.EjectAbsent()
	wantCopies(t, m, a)
	b.Mount()
	must(t, m.Recognise(m.At("/b"), 7))
	must(t, m.MakeCopy(m.At("/b")))
	m.Close()
	wantCopies(t, start(t, a, b), a, b)
}

func TestCopyThatComesBackGetsItsEpochLast(t *testing.T) {
	a, b := pair(t)
	m, err := openAs(false, a, b)
	must(t, err)
	defer m.Close()
	m.Started()
	b.Unmount()
	m.EjectAbsent()
	must(t, m.Declare())
	b.Mount()
	must(t, m.Recognise(m.At("/b"), 7))

	var seen []uint64
	alone := mirror.EpochOf(a)
	b.SetHook(func(op fakedisk.Op, name string) error {
		if op == fakedisk.OpCreate && name == mirror.EpochFile+disk.TempSuffix {
			seen = append(seen, mirror.EpochOf(a))
		}
		return nil
	})
	must(t, m.MakeCopy(m.At("/b")))
	if len(seen) == 0 || seen[0] <= alone {
		t.Errorf("a had the epochs %v when b was given one, and %d when it was alone", seen, alone)
	}
}

// failAt fails one operation on a disk's file, after letting some pass.
func failAt(d *fakedisk.Disk, op fakedisk.Op, name string, skip int) {
	d.SetHook(func(o fakedisk.Op, n string) error {
		if o == op && n == name {
			if skip--; skip == -1 {
				return syscall.EIO
			}
		}
		return nil
	})
}

func TestCopyThatKeptAnEpochWhoseWriteFailedIsOnlyStale(t *testing.T) {
	a, b := pair(t)
	m := start(t, a, b)
	// Only b gets the next epoch, and not the one that leaves a out.
	failAt(a, fakedisk.OpCreate, mirror.EpochFile+disk.TempSuffix, 0)
	failAt(b, fakedisk.OpCreate, mirror.EpochFile+disk.TempSuffix, 1)
	if err := m.EndIdleness(); !errors.Is(err, mirror.ErrUnavailable) {
		t.Fatalf("the failure is %v", err)
	}
	m.Close()

	before := mirror.EpochOf(a)
	failAt(a, fakedisk.OpSyncDir, ".", 1)
	m = start(t, a, b)
	if wantCopies(t, m, b); mirror.EpochOf(a) == before {
		t.Fatal("the epoch whose sync failed cannot be read")
	}
	must(t, m.EndIdleness())
	m.Close()
	wantCopies(t, start(t, a, b), b)
}

func TestThirdCopyTellsAnUnfinishedEpochFromDivergence(t *testing.T) {
	for _, finished := range []bool{false, true} {
		a, b, c := fakedisk.New("/a", 1<<30), fakedisk.New("/b", 1<<30), fakedisk.New("/c", 1<<30)
		format(t, a, b, c)
		image := b.Clone()
		m := start(t, a, b, c)
		must(t, failOn(m, c))
		if finished {
			must(t, m.EndIdleness())
		}
		m.Close()
		// If a and b went no further, this is what a crash before b's epoch leaves.
		b.Restore(image)
		m = start(t, c, b)
		must(t, m.EndIdleness())
		if err := m.Recognise(m.Add(a), 7); (err != nil) != finished {
			t.Errorf("finished %t: the disk's return gave %v", finished, err)
		}
		m.Close()
		if !finished {
			wantCopies(t, start(t, a, c), c)
		}
	}
}
