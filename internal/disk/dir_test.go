package disk_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"torpor/internal/disk"
)

func TestDirIsPrivateAndLeavesAccessTimes(t *testing.T) {
	root := t.TempDir()
	p := probe{t, disk.Dir(root)}
	p.ok(p.Mkdir("d"))
	p.put("d/f", "abc")
	modes := map[string]fs.FileMode{"d": 0o700, "d/f": 0o600}
	past := time.Unix(1e9, 0)
	for name := range modes {
		p.ok(os.Chtimes(filepath.Join(root, name), past, time.Time{}))
	}
	p.lists("d", "f")
	p.holds(p.open("d/f"), "abc")
	for name, mode := range modes {
		info, err := os.Stat(filepath.Join(root, name))
		p.ok(err)
		if atime := time.Unix(info.Sys().(*syscall.Stat_t).Atim.Unix()); !atime.Equal(past) || info.Mode().Perm() != mode {
			t.Errorf("%s has mode %v and was accessed at %v", name, info.Mode(), atime)
		}
	}
}

func TestDirReadsAnotherOwnersFiles(t *testing.T) {
	if os.Geteuid() != 0 && os.Getenv("CI") != "true" {
		t.Skip("needs root, to act as another user")
	}
	root := t.TempDir()
	p := probe{t, disk.Dir(root)}
	p.put("f", "abc")
	for _, path := range []string{filepath.Dir(root), root, filepath.Join(root, "f")} {
		p.ok(os.Chmod(path, 0o755))
	}
	// The filesystem user ID belongs to one thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	p.ok(unix.Setfsuid(65534))
	defer func() { p.ok(unix.Setfsuid(0)) }()
	p.is(errorOf(os.OpenFile(root, unix.O_NOATIME, 0)), unix.EPERM)
	p.lists(".", "f")
	p.holds(p.open("f"), "abc")
}
