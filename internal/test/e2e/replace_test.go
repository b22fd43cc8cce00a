package e2e

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"
)

func TestEveryDiskIsReplacedInTurn(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.spread()
	for i, disk := range slices.Concat(b.hot, b.cold()) {
		b.fill(fmt.Sprint("pending", i))
		if b.status().Journal.PendingBytes == 0 {
			t.Fatal("no write is pending")
		}
		// Half of the disks die under a running server.
		if i%2 == 0 {
			b.kill()
			b.wipe(disk)
			b.start()
		} else {
			b.wipe(disk)
		}
		check(t, b.put(fmt.Sprint("degraded", i), content{uint64(i), 100 * kib}))
		b.run("disk", "replace", disk)
		b.wantHealth("ok")
		check(t, b.verify())
	}
	if copies := b.status().Journal.Copies; copies != 2 {
		t.Errorf("the journal has %d copies", copies)
	}
	b.settle()
	b.stop()
	b.verifyWithout(b.data[:2]...)
	b.verifyWithout(b.data[2:]...)
}

func TestKilledReplaceResumes(t *testing.T) {
	t.Parallel()
	slow(t)
	b := newBox(t, setup{})
	const packs = 16
	victim := b.data[0]
	packsOnVictim := func() []string { return b.files([]string{victim}, "packs/*/*.pack") }
	for i := 0; len(packsOnVictim()) < packs; i++ {
		check(t, b.put(fmt.Sprint("folder/", i), content{uint64(i), 3 * mib}))
		b.run("flush")
		if i == 0 {
			victim = b.homes()["folder/0"]
		}
	}
	b.stop()
	b.wipe(victim)
	b.start()

	replace := b.command("disk", "replace", victim)
	check(t, replace.Start())
	eventually(t, "two rebuilt packs", time.Millisecond, func() bool { return len(packsOnVictim()) >= 2 })
	b.kill()
	err, done := replace.Wait(), len(packsOnVictim())
	t.Logf("killed with %d of %d packs rebuilt", done, packs)
	if err == nil || done == packs {
		t.Fatalf("the replace was not cut short: it ended with %v", err)
	}

	b.start()
	check(t, b.verify())
	b.awaitHealth()
	b.refused([]string{"disk", "replace", victim}, "nothing was replaced")
	b.stop()
	b.verifyWithout(b.parity...)
}

func TestRecoverAfterBothHotDisksAndAColdOneDie(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	b.spread()
	check(t, b.putInParts("parts", content{1000, partSize + kib}))
	check(t, b.copy("spread0/1000", "copy"))
	check(t, b.put("spread1/1000", content{1001, 7}))
	b.putDescribed("described", content{1002, 5000})
	b.settle()
	// The last flush has no bytes to move, and must still reach the cold disks.
	check(t, b.delete("spread0/1000"))
	b.settle()
	want := b.inventory()
	b.kill()

	b.wipe(b.hot[0], b.hot[1], b.data[1])
	b.refused([]string{"serve"}, "recover")
	t.Log(b.run("recover"))
	b.start()
	check(t, b.verify())
	if got := b.inventory(); !maps.Equal(got, want) {
		t.Errorf("recovered %+v, want %+v", got, want)
	}
	b.wantHealth("degraded")

	b.fill("afterwards")
	b.run("disk", "replace", b.data[1])
	b.settle()
	b.wantHealth("ok")
	b.stop()
	b.refused([]string{"recover"}, b.hot[0])
	b.verifyWithout(b.data[0], b.data[2])
}
