package topology_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/host/topology"
)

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
	must(t, os.MkdirAll(seed+"/deep/er", 0o700))
	must(t, os.WriteFile(seed+"/deep/er/f", []byte("abc"), 0o600))
	cold, link, loop := filepath.Join(base, "cold disk"), filepath.Join(base, "link"), filepath.Join(base, "loop")
	must(t, os.Mkdir(cold, 0o700))
	must(t, os.Symlink("../"+filepath.Base(base)+"/cold disk/deep", link))
	must(t, os.Symlink(loop, loop))
	hot := []string{base}
	if !topology.AlwaysOn(cold, hot) || !topology.AlwaysOn(link+"/er", hot) || topology.AlwaysOn(loop, hot) {
		t.Error("a disk that did not mount is always on, and a loop of links is not")
	}

	device := loopMount(t, seed, cold)
	sectorsRead := func() string {
		stat, err := os.ReadFile("/sys/block/" + filepath.Base(device) + "/stat")
		must(t, err)
		return strings.Fields(string(stat))[2]
	}
	before := sectorsRead()
	t.Chdir(base)
	for _, path := range []string{cold, cold + "/deep/er", cold + "/absent", link + "/er", "link/er"} {
		if topology.AlwaysOn(path, hot) {
			t.Errorf("%s is always on", path)
		}
		if got, err := topology.OwnDevice(path, hot, nil); got != device {
			t.Errorf("OwnDevice(%s) = %q, %v; want %s", path, got, err, device)
		}
	}
	if after := sectorsRead(); after != before {
		t.Errorf("sectors read went from %s to %s", before, after)
	}

	if !topology.AlwaysOn(cold, []string{base, link}) {
		t.Error("a hot disk's filesystem is not always on")
	}
	for _, path := range []string{link + "/er/f", link + "/er/f", device} {
		before := sectorsRead()
		must(t, disk.ReadUncached(path))
		if sectorsRead() == before {
			t.Errorf("reading %s moved no sector", path)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
