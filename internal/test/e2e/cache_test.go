package e2e

import (
	"fmt"
	"strings"
	"testing"
)

// One test has all the checks of the cache against the kernel's counters, so that it needs only six loop devices.
func TestCacheSparesTheColdDisks(t *testing.T) {
	t.Parallel()
	slow(t)
	const cacheSize, scanned = 16 * mib, 2 * mib
	b := newBox(t, setup{loop: true})
	var scan []string
	for i := range 3 * cacheSize / scanned {
		scan = append(scan, fmt.Sprint("scan/", i))
		check(t, b.put(scan[i], content{uint64(i), scanned}))
	}
	const popular = "popular/page"
	pinned := []string{"pinned/a", "pinned/b"}
	check(t, b.put(popular, content{100, scanned}))
	for i, key := range pinned {
		check(t, b.put(key, content{uint64(200 + i), scanned}))
	}
	b.settle()

	// The cache starts empty, so the first read has to come from a cold disk.
	b.stop()
	b.configure(setup{cache: fmt.Sprint(cacheSize)})
	b.start()
	if moved := b.trafficOf(popular); len(moved) != 1 {
		t.Fatalf("a first read should touch one disk: %+v", moved)
	}
	wantUntouched := func(when string, keys ...string) {
		t.Helper()
		if moved, awake := b.trafficOf(keys...), b.awake(); len(moved) != 0 || len(awake) != 0 {
			t.Errorf("%s, reading %v made the traffic %+v, and woke %v", when, keys, moved, awake)
		}
	}
	wantUntouched("after a first read", popular)
	b.restart()
	wantUntouched("after a restart", popular)
	if moved := b.trafficOf(scan...); len(moved) == 0 {
		t.Fatal("the scan touched no cold disk")
	}
	wantUntouched("after a scan", popular)

	b.run("pin", bucket+"/pinned/")
	wantUntouched("after a pin", pinned...)
	b.restart()
	b.trafficOf(scan...)
	b.trafficOf(scan...)
	wantUntouched("after a pin, a restart and two scans", pinned...)

	b.refused([]string{"pin", bucket + "/scan/"}, "cache")
	if got := strings.Fields(b.run("pin")); strings.Join(got[4:], " ") != bucket+"/pinned/ 2 4.0 MiB 4.0 MiB" {
		t.Errorf("the pins are %q", got)
	}
	b.run("unpin", bucket+"/pinned/")
	if got := b.run("pin", "--json"); strings.TrimSpace(got) != "[]" {
		t.Errorf("after unpin, the pins are %q", got)
	}
}

// trafficOf reads objects while the disks sleep and the kernel remembers nothing of them.
func (b *box) trafficOf(keys ...string) map[string]traffic {
	b.t.Helper()
	b.run("sleep")
	dropCaches(b.t)
	moved := b.watchDisks()
	for _, key := range keys {
		check(b.t, b.get(key))
	}
	return moved()
}
