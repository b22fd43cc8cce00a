package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestMountLeavesColdDisksAlone(t *testing.T) {
	t.Parallel()
	slow(t)
	b := newMountedBox(t, setup{loop: true})
	film := content{1, 3 * mib}
	check(t, os.WriteFile(b.dir+"/film", []byte(film.text()), 0o600))
	b.shell("mkdir -p films/old doomed/deep; cp ../../film films/old/film; for i in $(seq 20); do head -c 70000 ../../film >doomed/deep/$i; done")
	b.run("flush")
	b.run("wake")
	b.settle()
	b.restart()

	dropCaches(t)
	moved := b.watchDisks()
	for _, script := range []string{
		"ls -lR", "du", "df .",
		"cp ../../film upload",
		"mv films movies",
		"touch movies/old/film", "chmod 600 movies/old/film",
		"echo more >>movies/old/film",
		"printf edit | dd of=movies/old/film bs=4 seek=1000001 oflag=seek_bytes conv=notrunc status=none",
		"printf edit | dd of=/dev/stdout bs=4 seek=2000001 oflag=seek_bytes conv=notrunc status=none 1<>movies/old/film",
		"cp movies/old/film copy",
		"rm -r doomed",
	} {
		b.shell(script)
		if got := moved(); len(got) != 0 {
			t.Fatalf("%s reached cold disks: %+v", script, got)
		}
	}

	b.settle()
	dropCaches(t)
	moved = b.watchDisks()
	earlier := len(b.wakes())
	want := []byte(film.text() + "more\n")
	copy(want[1000001:], "edit")
	copy(want[2000001:], "edit")
	if b.shell("cat movies/old/film") != string(want) {
		t.Error("the edited file has wrong bytes")
	}
	if got := moved(); len(got) != 1 {
		t.Errorf("reading the edited file should touch one disk: %+v", got)
	}
	type reader struct {
		Key, Program string
		User         string `json:"key_name"`
	}
	if got, want := report[[]reader](b.box, "wakes")[earlier:], []reader{{"movies/old/film", "cat", "root"}}; !slices.Equal(got, want) {
		t.Errorf("the wake log blames %+v, want %+v", got, want)
	}
	if b.shell("cat copy") != string(want) {
		t.Error("the copy has wrong bytes")
	}
}

// The spin-up outlasts the test, so whatever waits for it fails the test.
func TestMountServesOthersDuringASpinUp(t *testing.T) {
	t.Parallel()
	const readers = 30
	b := newMountedBox(t, setup{})
	b.shell(fmt.Sprintf("mkdir d; for i in $(seq %d); do head -c 300000 /dev/urandom >d/$i; done", readers))
	b.settle()
	b.stop()
	b.configure(setup{power: fmt.Sprintf("driver = 'simulated'\nspin_up = '10m'\nidle_timeout = '1h'\n[files]\nmount = %q", b.mount)})
	b.start()

	for i := range readers {
		cat := command(nil, "cat", b.path(fmt.Sprint("d/", i+1)))
		check(t, cat.Start())
		defer func() { _ = cat.Wait() }() // It fails with the server.
		eventually(t, "a reader to wait", 5*time.Millisecond, func() bool {
			place := b.read(fmt.Sprintf("/proc/%d/wchan", cat.Process.Pid))
			return strings.Contains(place, "folio_wait") || strings.Contains(place, "wait_on_page")
		})
	}
	defer b.kill()
	if got := b.shell("echo hot >d/new; cat d/new; ls -l d >/dev/null; touch d/1; chmod 600 d/2; mv d/3 d/three; rm d/4; mv d e; cat e/new"); got != "hot\nhot\n" {
		t.Errorf("got %q", got)
	}
}
