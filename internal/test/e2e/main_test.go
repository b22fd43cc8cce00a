package e2e

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

const (
	binaryVariable   = "TORPOR_TEST_BINARY"
	isolatedVariable = "TORPOR_TEST_ISOLATED"
	moduleRoot       = "../../.."

	kib = 1 << 10
	mib = 1 << 20
	// patience bounds every wait. Only a hang should reach it.
	patience = 2 * time.Minute
)

func TestMain(m *testing.M) {
	// Most tests wait more than they compute, so more of them run than there are cores.
	err := flag.Set("test.parallel", "6")
	code := 1
	if err == nil {
		code, err = runTests(m)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(code)
}

// runTests runs the tests in a child with a mount namespace of its own, where
// that is allowed. Then the kernel frees their mounts and loop devices, and this
// process their files, even after a panic or a time-out.
func runTests(m *testing.M) (exitCode int, err error) {
	if os.Getenv(isolatedVariable) != "" {
		return m.Run(), nil
	}
	scratch, err := os.MkdirTemp("", "torpor-e2e-")
	if err != nil {
		return 1, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	binary, err := findOrBuild(scratch)
	if err != nil {
		return 1, err
	}
	if err := errors.Join(os.Setenv(binaryVariable, binary), os.Setenv("TMPDIR", scratch)); err != nil {
		return 1, err
	}

	child := exec.Command("/proc/self/exe", os.Args[1:]...)
	child.Env = append(os.Environ(), isolatedVariable+"=true")
	child.Stdout, child.Stderr = os.Stdout, os.Stderr
	child.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	if child.Start() != nil {
		return m.Run(), nil
	}
	if err := child.Wait(); err != nil {
		return 1, err
	}
	return 0, nil
}

func findOrBuild(dir string) (string, error) {
	if binary := os.Getenv(binaryVariable); binary != "" {
		return filepath.Abs(binary)
	}
	binary := filepath.Join(dir, "torpor")
	build := exec.Command("go", "build", "-o", binary, "torpor/cmd/torpor")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the binary: %w\n%s", err, out)
	}
	return binary, nil
}

// statSources tells go test what its cached result depends on. It sees only the
// files that a test looks at, and would otherwise pass a product that has changed.
var statSources = sync.OnceValue(func() error {
	return filepath.WalkDir(moduleRoot, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "torpor-data"):
			return fs.SkipDir
		case !entry.IsDir():
			_, _ = os.Lstat(path)
		}
		return err
	})
})

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

// lacking ends a test that this machine can't run.
func lacking(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal("CI must provide", what)
	}
	t.Skip("needs", what)
}

func needPrograms(t testing.TB, names ...string) {
	t.Helper()
	for _, name := range names {
		if _, err := exec.LookPath(name); err != nil {
			lacking(t, name+" on the PATH")
		}
	}
}

// command returns a process that sees only the given variables, so no key, profile
// or proxy of the user's, and that dies with the tests.
func command(env []string, program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Env = append([]string{"PATH=" + os.Getenv("PATH"), "LC_ALL=C.UTF-8"}, env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.WaitDelay = time.Second
	return cmd
}

// output runs cmd to its end, which must be a success.
func output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	return outputWithin(t, patience, cmd)
}

func outputWithin(t testing.TB, limit time.Duration, cmd *exec.Cmd) string {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	check(t, cmd.Start())
	defer time.AfterFunc(limit, func() { _ = cmd.Process.Kill() }).Stop()
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, &stdout, &stderr)
	}
	return stdout.String()
}

// eventually polls, since another process has no clock that a test could advance.
func eventually(t testing.TB, what string, interval time.Duration, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(interval) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v in vain for %s", patience, what)
		}
	}
}
