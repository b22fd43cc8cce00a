package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestUnprotectedDisksNeedConsentAndStayNamed(t *testing.T) {
	b := newBox(t, setup{loop: true})
	b.fill("before")
	b.settle()
	wantSaid := func(texts ...string) {
		t.Helper()
		b.settle()
		b.restart()
		moved := b.watchDisks()
		said := b.run("status")
		for _, text := range texts {
			if !strings.Contains(said, text) {
				t.Errorf("the status lacks %q:\n%s", text, said)
			}
		}
		if traffic := moved(); len(traffic) > 0 {
			t.Errorf("the status reached %v", traffic)
		}
	}

	used, bare, hot := b.mkdirs("used", 1)[0], b.mkdirs("bare", 1)[0], b.mkdirs("ssd", 1)[0]
	mountLoop(t, used, "256M")
	defer b.stop()
	thesis := filepath.Join(used, "thesis")
	check(t, os.WriteFile(thesis, []byte("mine"), 0o600))
	b.refused([]string{"disk", "add", used, "--allow-unmounted"}, "thesis", "--allow-files")
	b.refused([]string{"disk", "add", bare, "--allow-files"}, "--allow-unmounted")
	b.refused([]string{"disk", "replace", b.data[0], bare}, "--allow-unmounted")
	b.refused([]string{"disk", "replace", b.hot[0], hot}, "--allow-unmounted")
	if left := b.snapshot(bare, hot); len(left) > 0 {
		t.Errorf("a refusal left %v", left)
	}

	b.run("disk", "add", used, "--allow-files")
	b.run("disk", "replace", b.data[0], bare, "--allow-unmounted")
	b.run("disk", "replace", b.hot[0], hot, "--allow-unmounted")
	b.data, b.hot[0] = b.data[1:], hot
	wantSaid(used+" has files of yours", "mounted at "+bare, "mounted at "+hot)

	check(t, os.Remove(thesis))
	if b.run("wake", used); strings.Contains(b.run("status"), "files of yours") {
		t.Error("the status names files that are gone")
	}
}

func TestDeadDiskShowsPastThePageCache(t *testing.T) {
	b := newBox(t, setup{loop: true})
	b.run("wake")
	// The filesystem stays mounted, with the label in its cache, on a device that has no sector left.
	kill := func(disk string) {
		check(t, os.Truncate(disk+".img", 0))
		device, err := os.Open("/dev/" + b.devices[disk])
		check(t, err)
		defer device.Close()
		check(t, unix.IoctlSetInt(int(device.Fd()), unix.LOOP_SET_CAPACITY, 0))
	}
	kill(b.data[0])
	if b.run("wake"); b.disk(b.data[0]).Health != "failed" {
		t.Errorf("after a wake: %+v", b.disk(b.data[0]))
	}
	kill(b.data[1])
	eventually(t, "the death of a spinning disk to show", 200*time.Millisecond, func() bool { return b.disk(b.data[1]).Health == "failed" })
}

func TestKilledRemovalGoesOnByItself(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	var victim string
	for i := range 12 {
		check(t, b.put(fmt.Sprint("folder/", i), content{uint64(i), 2 * mib}))
		if b.run("flush"); i == 0 {
			victim = b.homes()["folder/0"]
		}
	}
	others := slices.DeleteFunc(slices.Clone(b.data), func(d string) bool { return d == victim })
	before := len(b.files(others, "packs/*/*"))
	remove := b.command("disk", "remove", victim)
	check(t, remove.Start())
	eventually(t, "a pack on the move", time.Millisecond, func() bool { return len(b.files(others, "packs/*/*")) > before })
	if b.kill(); remove.Wait() == nil {
		t.Fatal("the removal was not cut short")
	}

	b.start()
	eventually(t, "the disk to leave", 50*time.Millisecond, func() bool { return len(b.files([]string{victim}, "*")) == 0 })
	if b.restart(); strings.Contains(b.run("status"), victim) {
		t.Errorf("the config still lists %s", victim)
	}
	b.wantHealth("ok")
	check(t, b.verify())
}

func TestKilledRemovalOfAHotDiskGoesOnByItself(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	victim := b.hot[1]
	check(t, b.put("pending", content{1, 32 * mib}))
	isListed := func() bool { return strings.Contains(b.run("status"), victim) }
	for attempt := 1; ; attempt++ {
		remove := b.command("disk", "remove", victim)
		check(t, remove.Start())
		ended := make(chan error, 1)
		go func() { ended <- remove.Wait() }()
		eventually(t, "the removal to begin", time.Millisecond, func() bool {
			noted, _ := os.ReadFile(filepath.Join(b.hot[0], "torpor.leaving"))
			return strings.Contains(string(noted), victim) || len(ended) > 0
		})
		b.kill()
		cutShort := <-ended != nil
		if b.start(); cutShort {
			break
		}
		if attempt == 5 {
			t.Fatal("the removal was never cut short")
		}
		b.run("disk", "add", victim, "--hot")
	}
	eventually(t, "the disk to leave", 50*time.Millisecond, func() bool {
		return strings.TrimSpace(b.read(filepath.Join(b.hot[0], "torpor.leaving"))) == "{}"
	})
	if b.restart(); isListed() {
		t.Errorf("the config still lists %s", victim)
	}
	b.wantHealth("ok")

	// The removal is over, and does not catch the disk when it joins again.
	b.run("disk", "add", victim, "--hot")
	if b.restart(); !isListed() {
		t.Errorf("%s was removed again", victim)
	}
	check(t, b.verify())
}

func TestAddingADiskCallsItsRemovalOff(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{})
	for i := range 12 {
		check(t, b.put(fmt.Sprint("folder/", i), content{uint64(i), 2 * mib}))
		b.run("flush")
	}
	victim := b.homes()["folder/0"]
	// Under a cap the disks take turns, each after a spin-up, so the removal lasts.
	b.stop()
	b.configure(setup{power: "driver = 'simulated'\nspin_up = '1s'"})
	b.start()
	b.run("cap", "40W")
	var said strings.Builder
	remove := b.command("disk", "remove", victim)
	remove.Stderr = &said
	check(t, remove.Start())
	eventually(t, "the removal to begin", 10*time.Millisecond, func() bool { return strings.Contains(b.disk(victim).Problem, "emptied") })
	b.run("disk", "add", victim)
	if err := remove.Wait(); err == nil || !strings.Contains(said.String(), "called off") {
		t.Errorf("the removal ended with %v: %s", err, &said)
	}
	b.run("cap", "off")
	if b.restart(); b.disk(victim).Problem != "" {
		t.Errorf("got %+v", b.disk(victim))
	}
	check(t, b.verify())
}
