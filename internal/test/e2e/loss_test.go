package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestAnyTwoDisksMayBeGone(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	// A new folder goes to the emptiest disk if none spins. Several reclaims also
	// have parity both written afresh and updated.
	for round := range 8 {
		b.fill(fmt.Sprint("folder", round))
		b.settle()
	}
	check(t, b.putInParts("parts", content{1000, partSize + kib}))
	check(t, b.copy("folder0/1000", "copy"))
	check(t, b.delete("folder0/1000"))
	b.settle()
	b.stop()

	homes := b.spreadHomes()
	cold := b.cold()
	for i, first := range cold {
		for _, second := range cold[i+1:] {
			b.verifyWithout(first, second)
		}
	}

	// With a third disk gone, reads must fail: the bytes above came from parity, not from a hot disk.
	plugIn := b.unplug(b.data[0], b.parity[0], b.parity[1])
	b.start()
	for key, disk := range homes {
		if disk != b.data[0] {
			check(t, b.get(key))
		} else if got, err := b.fetch(key); err == nil {
			t.Errorf("%s has lost its disk and all parity, but reads as %q", key, got)
		}
	}
	if code, _ := b.console("/healthz", ""); code != 503 {
		t.Errorf("/healthz of a failed pool answers %d", code)
	}
	b.stop()
	plugIn()

	b.start()
	check(t, b.verify())
	if health := b.status().Health; health != "ok" {
		t.Errorf("with every disk back, the pool is %s", health)
	}
}

// spreadHomes is homes, for a test that needs objects on every data disk.
func (b *box) spreadHomes() map[string]string {
	b.t.Helper()
	homes, objects := b.homes(), map[string]int{}
	for _, disk := range homes {
		objects[filepath.Base(disk)]++
	}
	b.t.Logf("objects found on each data disk: %v", objects)
	if len(objects) != len(b.data) {
		b.t.Fatal("some data disk holds no object, so its loss would prove nothing")
	}
	return homes
}

// verifyWithout reads everything while some disks are gone. The server is stopped before and after.
func (b *box) verifyWithout(disks ...string) {
	b.t.Helper()
	plugIn := b.unplug(disks...)
	b.start()
	if err := b.verify(); err != nil {
		b.t.Fatalf("without %v: %v", disks, err)
	}
	s := b.status()
	var missing []string
	for _, d := range s.Disks {
		if d.Health == "missing" {
			missing = append(missing, d.Path)
		}
	}
	slices.Sort(missing)
	if s.Health != "degraded" || !slices.Equal(missing, slices.Sorted(slices.Values(disks))) {
		b.t.Errorf("without %v, the pool is %s and misses %v", disks, s.Health, missing)
	}
	b.stop()
	plugIn()
}

func TestDeletedIndexIsRebuilt(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.fill("cold")
	b.settle()
	b.fill("journalled")
	check(t, b.delete("cold/1000"))
	b.stop()

	indexes := b.files(b.hot, "index")
	if len(indexes) == 0 {
		t.Fatal("no hot disk has an index")
	}
	for _, index := range indexes {
		check(t, os.RemoveAll(index))
	}
	b.start()
	check(t, b.list())
	if awake := b.awake(); len(awake) != 0 {
		t.Errorf("the rebuild woke %v", awake)
	}
	check(t, b.verify())
}
