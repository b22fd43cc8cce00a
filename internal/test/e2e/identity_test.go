package e2e

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"
)

func TestNothingIsWrittenUnderABareMountPoint(t *testing.T) {
	t.Parallel()
	for _, when := range []string{"before the start", "while serving"} {
		t.Run(when, func(t *testing.T) {
			t.Parallel()
			b := newBox(t, setup{})
			b.spread()
			gone := []string{b.hot[0], b.data[0], b.parity[0]}
			if when == "before the start" {
				b.stop()
			}
			plugIn := b.unplug(gone...)
			if when == "before the start" {
				b.start()
			}
			for round := range len(b.data) {
				b.fill(fmt.Sprint("spread", round))
				b.run("flush")
				b.run("sleep")
			}
			// These may fail for want of the disks. What counts is where they write.
			for _, name := range []string{"wake", "scrub", "compact"} {
				_ = b.command(name).Run()
			}
			check(t, b.verify())
			for _, disk := range gone {
				if d := b.disk(disk); d.Health == "ok" || d.Problem == "" {
					t.Errorf("got %+v", d)
				}
			}
			b.stop()
			if written := b.files(gone, "*"); len(written) != 0 {
				t.Fatalf("wrote %v", written)
			}

			// The disks return with old objects under the same keys, and must catch up.
			plugIn()
			b.start()
			check(t, b.verify())
			b.run("scrub")
			b.awaitHealth()
			b.stop()
			b.verifyWithout(b.hot[1], b.data[1], b.data[2])
		})
	}
}

func TestDisksMaySwapPaths(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.spread()
	b.fill("pending")
	b.stop()
	for _, pair := range [][]string{b.hot, b.data[:2], {b.data[2], b.parity[0]}} {
		check(t, os.Rename(pair[0], b.dir+"/aside"))
		check(t, os.Rename(pair[1], pair[0]))
		check(t, os.Rename(b.dir+"/aside", pair[1]))
	}
	b.start()
	check(t, b.verify())
	b.fill("swapped")
	b.settle()
	b.run("scrub")
	b.wantHealth("ok")
	if role := b.disk(b.data[2]).Role; role != "parity" {
		t.Errorf("the parity disk at %s counts as %s", b.data[2], role)
	}
	b.stop()
	b.verifyWithout(b.data[:2]...)
}

func TestForeignDisksAreNamedAndLeftAlone(t *testing.T) {
	t.Parallel()
	b, other := newBox(t, setup{}), newBox(t, setup{})
	b.spread()
	check(t, other.put("theirs", content{1, mib}))
	other.settle()
	b.stop()
	other.stop()
	// intrude runs test while one of the other pool's disks is in a disk's place.
	intrude := func(disk, foreign string, test func()) {
		plugIn := b.unplug(disk)
		check(t, os.CopyFS(disk, os.DirFS(foreign)))
		before := b.snapshot(disk)
		test()
		if !maps.Equal(b.snapshot(disk), before) {
			t.Errorf("another pool's disk at %s was changed", disk)
		}
		check(t, errors.Join(os.RemoveAll(disk), os.Mkdir(disk, 0o700)))
		plugIn()
	}

	// Of two hot disks that disagree, neither is known to be the right one.
	intrude(b.hot[1], other.hot[1], func() { b.refused([]string{"serve"}, b.hot[1], "different pools") })
	intrude(b.data[0], other.homes()["theirs"], func() {
		b.start()
		check(t, b.verify())
		b.fill("more")
		b.run("flush")
		b.wantHealth("degraded")
		if d := b.disk(b.data[0]); d.Health == "ok" || !strings.Contains(d.Problem, "pool") {
			t.Errorf("got %+v", d)
		}
		b.refused([]string{"disk", "replace", b.data[0]}, b.data[0], "belongs to pool")
		b.stop()
	})
}

func TestWritesGoOnPastAReadOnlyDisk(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{loop: true})
	b.spread()
	stuck := []string{b.data[0], b.parity[1]}
	remount := func(mode string) {
		for _, disk := range stuck {
			output(t, command(nil, "mount", "-o", "remount,"+mode, disk))
		}
	}
	remount("ro")
	// Enough folders that one is bound for the read-only data disk.
	for round := range 2 * len(b.data) {
		b.fill(fmt.Sprint("later", round))
		b.settle()
	}
	check(t, b.verify())
	b.wantHealth("degraded")
	for _, disk := range stuck {
		if d := b.disk(disk); d.Health != "failed" || !strings.Contains(d.Problem, "read-only") {
			t.Errorf("got %+v", d)
		}
	}

	remount("rw")
	b.restart()
	b.run("scrub")
	b.awaitHealth()
	check(t, b.verify())
}

func TestSecondServerIsRefused(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.fill("before")
	// The config asks for free ports, so only the disks can stop it.
	b.refused([]string{"serve"}, b.hot[0], "in use")
	b.fill("after")
	b.settle()
	check(t, b.verify())
	b.wantHealth("ok")
}
