package e2e

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestOutsideWake(t *testing.T) {
	t.Parallel()
	b := newBox(t, setup{loop: true, power: simulated("5s")})
	home := b.data[0]
	file := filepath.Join(home, "old films", "one.mkv")
	b.run("wake")
	check(t, os.Mkdir(filepath.Dir(file), 0o700))
	check(t, os.WriteFile(file, make([]byte, mib), 0o600))
	b.settle()
	dropCaches(t)
	earlier := len(b.wakes())

	// A full pipe keeps cat alive, as a real disk's spin-up would.
	cat := command(nil, "cat", file)
	out, err := cat.StdoutPipe()
	check(t, err)
	check(t, cat.Start())
	want := fmt.Sprintf("cat (pid %d) read %s", cat.Process.Pid, file)
	func() {
		defer func() { _, _ = io.Copy(io.Discard, out); _ = cat.Wait() }()
		eventually(t, "the wake", 100*time.Millisecond, func() bool { return len(b.wakes()) > earlier })
	}()

	eventually(t, "the idle timeout", 200*time.Millisecond, func() bool { return len(b.awake()) == 0 })
	if woken := b.wakes()[earlier:]; len(woken) != 1 || woken[0].Disk != home || woken[0].Cause != "outside" || woken[0].Detail != want {
		t.Errorf("the wake log should have one outside wake of %s, by %q: %+v", home, want, woken)
	}
	// The cleanup unmounts the disks after the server ends; this does it while they are watched.
	output(t, command(nil, "umount", home))
	output(t, command(nil, "mount", "-o", "loop", home+".img", home))
}
