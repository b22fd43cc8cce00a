package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func (b *box) awaitReclaim() {
	b.t.Helper()
	eventually(b.t, "a reclaim", 250*time.Millisecond, func() bool { return b.status().Journal.PendingBytes == 0 })
	if len(b.files(b.data, "packs/*/*.pack")) == 0 {
		b.t.Fatal("nothing is pending, but no data disk has a pack")
	}
}

func TestReclaimAtMaxAge(t *testing.T) {
	t.Parallel()
	const maxAge = 3 * time.Second
	began := time.Now()
	b := newBox(t, setup{hot: fmt.Sprintf("max_age = %q", maxAge)})
	b.fill("old")
	b.awaitReclaim()

	wakes := b.wakes()
	if len(wakes) == 0 {
		t.Fatal("the reclaim is not in the wake log")
	}
	for _, w := range wakes {
		at, err := time.Parse(time.RFC3339, w.Time)
		check(t, err)
		if w.Cause != "reclaim" || !strings.Contains(w.Detail, "max_age") || at.Sub(began) < maxAge {
			t.Errorf("%v after the start: %+v; want a reclaim at max_age", at.Sub(began), w)
		}
	}
	check(t, b.verify())
}

func TestReclaimWhenTheGearIsUpAnyway(t *testing.T) {
	t.Parallel()
	slow(t)
	b := newBox(t, setup{})
	b.fill("waiting")
	// Long enough for a reclaim to start, if the gear were up.
	time.Sleep(13 * time.Second)
	if pending, wakes := b.status().Journal.PendingBytes, b.wakes(); pending < mib || len(wakes) != 0 {
		t.Fatalf("the writes did not wait for the disks: %d bytes are pending, after the wakes %+v", pending, wakes)
	}

	b.run("wake")
	b.awaitReclaim()
	wakes := b.wakes()
	if len(wakes) != len(b.cold()) || slices.ContainsFunc(wakes, func(w wake) bool { return w.Cause != "manual" }) {
		t.Errorf("want one manual wake of each disk, and no other: %+v", wakes)
	}
	check(t, b.verify())
}

// driveScript plays hdparm for a disk that is a directory. The test spins
// the disk up by removing its .standby file.
const driveScript = `case $1 in
standby) touch "$2.standby"; echo "$2" >> "$0.calls" ;;
check) if [ -e "$2.standby" ]; then echo " drive state is:  standby"; else echo " drive state is:  active/idle"; fi ;;
esac
`

func TestCommandDriver(t *testing.T) {
	t.Parallel()
	script := filepath.Join(t.TempDir(), "drive control.sh")
	check(t, os.WriteFile(script, []byte(driveScript), 0o600))
	power := func(idleTimeout string) setup {
		return setup{power: fmt.Sprintf(`driver = "command"
idle_timeout = %q
[power.commands]
standby = "sh '%[2]s' standby {path}"
check = "sh '%[2]s' check {path}"`, idleTimeout, script)}
	}
	b := newBox(t, power("1h"))
	stopped := func() []string { return strings.Split(strings.TrimSpace(b.read(script+".calls")), "\n") }
	b.fill("cold")
	b.settle()
	if got := slices.Sorted(slices.Values(stopped())); !slices.Equal(got, b.cold()) {
		t.Fatalf("sleep ran the standby command for %q, want once for each of %q", got, b.cold())
	}
	const key = "cold/1000"
	home := b.homes()[key]

	// A new server learns from the check command that the disks sleep.
	b.stop()
	b.configure(power("1s"))
	b.start()
	eventually(t, "the first checks", 50*time.Millisecond, func() bool { return len(b.awake()) == 0 })
	earlier := len(b.wakes())

	check(t, os.Remove(home+".standby"))
	check(t, b.get(key))
	if woken := b.wakes()[earlier:]; len(woken) != 1 || woken[0].Disk != home || woken[0].Cause != "read" {
		t.Errorf("want one wake of %s for a read: %+v", home, woken)
	}
	eventually(t, "the idle timeout", 100*time.Millisecond, func() bool { return len(b.awake()) == 0 })
	if got := stopped()[len(b.cold()):]; !slices.Equal(got, []string{home}) {
		t.Errorf("the timeout ran the standby command for %q, want only %s", got, home)
	}

	// Something else wakes a disk.
	check(t, os.Remove(b.parity[0]+".standby"))
	b.run("sleep")
	if woken := b.wakes()[earlier+1:]; len(woken) != 1 || woken[0].Disk != b.parity[0] || woken[0].Cause != "outside" {
		t.Errorf("want one wake of %s from outside: %+v", b.parity[0], woken)
	}
	if got := stopped()[len(b.cold())+1:]; !slices.Equal(got, b.parity[:1]) {
		t.Errorf("sleep ran the standby command for %q, want only %s", got, b.parity[0])
	}
}
