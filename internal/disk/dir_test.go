package disk_test

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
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

// loopMount mounts a new ext4 image that holds a copy of seed, so that none of
// it is cached. It returns the device.
func loopMount(t *testing.T, seed, point string) string {
	t.Helper()
	run := func(args ...string) string {
		out, err := exec.Command(args[0], args[1:]...).CombinedOutput()
		if err != nil && os.Getenv("CI") == "true" {
			t.Fatalf("%v: %v: %s", args, err, out)
		} else if err != nil {
			t.Skipf("needs root, e2fsprogs and loop devices: %v: %v: %s", args, err, out)
		}
		return strings.TrimSpace(string(out))
	}
	image := filepath.Join(t.TempDir(), "image")
	run("mkfs.ext4", "-q", "-E", "lazy_itable_init=0,lazy_journal_init=0", "-d", seed, image, "16M")
	run("mount", "-o", "loop,ro", image, point)
	t.Cleanup(func() { run("umount", point) })
	return run("findmnt", "-no", "SOURCE", point)
}

func TestLookingUpAColdDiskMovesNoSector(t *testing.T) {
	seed, base := t.TempDir(), t.TempDir()
	p := probe{t, disk.Dir(seed)}
	p.ok(p.Mkdir("deep"))
	p.ok(p.Mkdir("deep/er"))
	p.put("deep/er/f", "abc")
	cold, link, loop := filepath.Join(base, "cold disk"), filepath.Join(base, "link"), filepath.Join(base, "loop")
	p.ok(os.Mkdir(cold, 0o700))
	p.ok(os.Symlink("../"+filepath.Base(base)+"/cold disk/deep", link))
	p.ok(os.Symlink(loop, loop))
	hot := []string{base}
	if !disk.AlwaysOn(cold, hot) || !disk.AlwaysOn(link+"/er", hot) || disk.AlwaysOn(loop, hot) {
		t.Error("a disk that did not mount is always on, and a loop of links is not")
	}

	device := loopMount(t, seed, cold)
	sectorsRead := func() string {
		stat, err := os.ReadFile("/sys/block/" + filepath.Base(device) + "/stat")
		p.ok(err)
		return strings.Fields(string(stat))[2]
	}
	before := sectorsRead()
	t.Chdir(base)
	for _, path := range []string{cold, cold + "/deep/er", cold + "/absent", link + "/er", "link/er"} {
		if disk.AlwaysOn(path, hot) {
			t.Errorf("%s is always on", path)
		}
		if got, err := disk.OwnDevice(path, hot, nil); got != device {
			t.Errorf("OwnDevice(%s) = %q, %v; want %s", path, got, err, device)
		}
	}
	if after := sectorsRead(); after != before {
		t.Errorf("sectors read went from %s to %s", before, after)
	}

	if !disk.AlwaysOn(cold, []string{base, link}) {
		t.Error("a hot disk's filesystem is not always on")
	}
	for _, path := range []string{link + "/er/f", link + "/er/f", device} {
		before := sectorsRead()
		p.ok(disk.ReadUncached(path))
		if sectorsRead() == before {
			t.Errorf("reading %s moved no sector", path)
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
