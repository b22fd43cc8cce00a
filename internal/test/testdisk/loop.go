package testdisk

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Loop returns the node of a blank drive, which is a sparse file. When the test ends it is unmounted and detached.
// Outside CI it skips the test if it cannot make one.
func Loop(tb testing.TB, size int64, losetupOptions ...string) string {
	tb.Helper()
	image := filepath.Join(tb.TempDir(), "drive")
	if err := os.WriteFile(image, nil, 0o600); err != nil {
		tb.Fatal(err)
	}
	if err := os.Truncate(image, size); err != nil {
		tb.Fatal(err)
	}
	out, err := exec.Command("losetup", append(losetupOptions, "--find", "--show", "--partscan", image)...).CombinedOutput()
	if err != nil && os.Getenv("CI") != "true" {
		tb.Skipf("needs root, losetup and loop devices: %v: %s", err, out)
	}
	if err != nil {
		tb.Fatalf("%v: %s", err, out)
	}
	node := strings.TrimSpace(string(out))
	tb.Cleanup(func() {
		_ = exec.Command("umount", "--lazy", "--all-targets", node).Run() // It may not be mounted.
		if out, err := exec.Command("losetup", "--detach", node).CombinedOutput(); err != nil {
			tb.Errorf("%v: %s", err, out)
		}
	})
	return node
}
