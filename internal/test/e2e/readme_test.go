package e2e

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// TestTheREADMEsCommands types each line of the shell blocks in the README and the page on S3 clients, in a copy of the source.
func TestTheREADMEsCommands(t *testing.T) {
	t.Parallel()
	slow(t)
	needPrograms(t, "sh", "cp", "make", "go", "aws")
	if _, err := os.Lstat("/etc/torpor/torpor.toml"); !os.IsNotExist(err) {
		lacking(t, `a machine with no installed config, whose pool "make run" would serve`)
	}
	isolateNetwork(t)
	b := emptyBox(t)
	copySource(t, b.dir)
	readme := b.read(filepath.Join(b.dir, "README.md"))

	var pasted, printed string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(readme+b.read(filepath.Join(b.dir, "docs/reference/clients.md")), -1) {
		for line := range strings.Lines(block[1]) {
			typed, comment, _ := strings.Cut(line, "#")
			switch strings.TrimSpace(typed) {
			case "make run":
				exports := regexp.MustCompile(`(?m)^ +export AWS_.*\n`).FindAllString(b.serveFromSource(line), -1)
				pasted = strings.Join(exports, "")
			case "make test":
				// It would run this test again, so make only says what it would do.
				b.find(`(go test .*\./\.\.\.)`, b.inTerminal("export MAKEFLAGS=n\n"+line))
			default:
				printed += b.inTerminal(pasted + line)
			}
			if strings.Contains(comment, "wakes nothing") {
				b.wantTrialAsleep(line)
			}
		}
	}

	if !strings.Contains(printed, readme) {
		t.Fatalf("the commands did not read back the file that they stored:\n%s", printed)
	}
	if !regexp.MustCompile(`data\d +reclaim`).MatchString(printed) {
		t.Errorf("the commands did not show the wake that the flush caused:\n%s", printed)
	}
}

// isolateNetwork gives the processes that this goroutine starts a loopback of their own,
// on which the default ports are free.
func isolateNetwork(t *testing.T) {
	t.Helper()
	// The thread is never unlocked, so it ends with the test and serves no other.
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		lacking(t, "root, for a network namespace: "+err.Error())
	}
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	check(t, err)
	defer unix.Close(socket)
	loopback, err := unix.NewIfreq("lo")
	check(t, err)
	loopback.SetUint16(unix.IFF_UP)
	check(t, unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, loopback))
}

// copySource leaves out what git ignores, above all a developer's own trial pool.
func copySource(t *testing.T, to string) {
	t.Helper()
	ignored, err := os.ReadFile(filepath.Join(moduleRoot, ".gitignore"))
	check(t, err)
	skip := append(strings.Fields(strings.ReplaceAll(string(ignored), "/", "")), ".git")
	entries, err := os.ReadDir(moduleRoot)
	check(t, err)
	for _, entry := range slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return slices.Contains(skip, e.Name()) }) {
		output(t, command(nil, "cp", "-R", filepath.Join(moduleRoot, entry.Name()), to))
	}
}

// inTerminal runs a script, which must succeed, in a shell with no settings.
func (b *box) inTerminal(script string) string {
	b.t.Helper()
	cmd := command([]string{"HOME=" + b.t.TempDir(), "AWS_EC2_METADATA_DISABLED=true"}, "sh", "-ec", script)
	cmd.Dir = b.dir
	return output(b.t, cmd)
}

// serveFromSource runs a line that builds and serves, and returns the greeting.
func (b *box) serveFromSource(line string) string {
	t := b.t
	t.Helper()
	out, err := os.Create(filepath.Join(t.TempDir(), "terminal"))
	check(t, err)
	defer out.Close()

	cmd := exec.Command("sh", "-ec", line)
	cmd.Dir, cmd.Stdout, cmd.Stderr = b.dir, out, out
	// The build needs the user's Go settings and caches, but not their root key or the flags of an outer make.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "TORPOR_") || strings.HasPrefix(variable, "MAKE")
	})
	// In a PID namespace, make and the server die with the shell.
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Pdeathsig: syscall.SIGKILL}
	check(t, cmd.Start())
	s := &server{cmd: cmd, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // ProcessState has the outcome.
		close(s.exited)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // It may have ended already.
		<-s.exited
	})

	// With a cold cache the build outlasts patience, so only the test's own time-out bounds this.
	for ; !greetingAddresses.MatchString(s.greeting); time.Sleep(50 * time.Millisecond) {
		exited := s.hasExited()
		if s.greeting = b.read(out.Name()); exited {
			t.Fatalf("%s%v\n%s", line, cmd.ProcessState, s.greeting)
		}
	}
	return s.greeting
}

func (b *box) wantTrialAsleep(after string) {
	b.t.Helper()
	for _, d := range b.status().Disks {
		if d.Role != "hot" && d.Power != "standby" {
			b.t.Errorf("%s is %s after %s", d.Path, d.Power, after)
		}
	}
}
