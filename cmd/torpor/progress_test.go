package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
)

func TestPaceCountsOnlyWhatItSaw(t *testing.T) {
	const mib = 1 << 20
	var now time.Time
	p := pace{step: step{doing: "Scrubbing"}, since: now}
	for _, c := range []struct {
		step
		want string
	}{
		{step{doing: "Scrubbing"}, "10s"},
		{step{"Scrubbing", 500 * mib, 900 * mib}, "500 MiB of 900 MiB"},
		{step{"Scrubbing", 600 * mib, 900 * mib}, "600 MiB of 900 MiB, 10 MiB/s, 30 s left"},
		{step{"Scrubbing", 700 * mib, 6700 * mib}, "700 MiB of 6.5 GiB, 10 MiB/s, 10 min left"},
		{step{"Scrubbing", 0, 100 * mib}, "0 B of 100 MiB"},
		{step{"Scrubbing", 200 * mib, 100 * mib}, "100 MiB of 100 MiB, 20 MiB/s"},
	} {
		now = now.Add(10 * time.Second)
		if p = p.next(c.step, now); p.figures(now) != c.want {
			t.Errorf("%v: got %q, want %q", c.step, p.figures(now), c.want)
		}
	}
}

func TestProgressIsDrawnOnlyOnATerminal(t *testing.T) {
	var piped strings.Builder
	cmd := &cobra.Command{}
	cmd.SetErr(&piped)
	update, stop := startProgress(cmd, "Copying")
	update(step{"Copying", 1, 2})
	stop()
	if piped.Len() > 0 {
		t.Errorf("a pipe got %q", &piped)
	}

	screen, terminal := openTerminal(t)
	cmd.SetErr(terminal)
	update, stop = startProgress(cmd, "Copying")
	update(step{"Copying \x1b[2J", 1 << 20, 2 << 20})
	lines := bufio.NewReader(screen)
	for line := ""; !strings.Contains(line, `"Copying \x1b[2J" [====`) || !strings.Contains(line, "--] 1.0 MiB of 2.0 MiB"); {
		var err error
		line, err = lines.ReadString('\n')
		must(t, err)
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "a late warning")
	stop()
	must(t, terminal.Close())
	rest, _ := io.ReadAll(lines) // The end of a terminal is an error.
	if wiped := string(rest[max(0, strings.LastIndex(string(rest), "\x1b[J")):]); strings.Contains(wiped, "Copying") || !strings.Contains(string(rest), "a late warning") {
		t.Errorf("the bar is left, or the warning lost, in %q", rest)
	}
}

func openTerminal(t *testing.T) (screen, terminal *os.File) {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	must(t, err)
	screen = os.NewFile(uintptr(fd), "screen")
	t.Cleanup(func() { screen.Close() })
	must(t, screen.SetReadDeadline(time.Now().Add(time.Minute)))
	must(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 80}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	must(t, err)
	terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(func() { terminal.Close() })
	return screen, terminal
}
