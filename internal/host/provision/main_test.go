package provision_test

import (
	"errors"
	"os"
	"os/exec"
	"syscall"
	"testing"
)

// TestMain runs the tests in a mount namespace of their own. Otherwise one that another program
// made meanwhile would copy their mounts, and keep their drives in use.
func TestMain(m *testing.M) {
	const inside = "TORPOR_TEST_OWN_MOUNTS"
	if os.Getenv(inside) == "" {
		child := exec.Command("/proc/self/exe", os.Args[1:]...)
		child.Env, child.Stdout, child.Stderr = append(os.Environ(), inside+"=true"), os.Stdout, os.Stderr
		child.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
		if err := child.Run(); err == nil || errors.As(err, new(*exec.ExitError)) {
			os.Exit(child.ProcessState.ExitCode())
		}
	}
	m.Run() // Without root, each test says that it needs it.
}
