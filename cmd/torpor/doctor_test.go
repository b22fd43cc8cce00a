package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/disk"
)

func TestDoctorOnSimulatedDisks(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	expect(t, "init --config t.toml", 0, "")
	expect(t, "doctor --hold 1s --config t.toml", 1, "add --spin-test")
	expect(t, "doctor --spin-test --hold -1s --config t.toml", 1, "--hold must be")

	const spinTest = "doctor --spin-test --hold 0s --config t.toml"
	const passed = `(?s)/d1 +passed .*/p1 +passed .*nothing about real disks.*This spins each of the 2`
	expect(t, "doctor --config t.toml", 1, `^risk: .*protects nothing.*\n.*\n +torpor init .*\n\nThe server is not running.*\ntorpor: data is at risk\n$`)
	expect(t, spinTest, 0, passed)
	lock, err := disk.Dir("h1").Lock()
	must(t, err)
	expect(t, spinTest, 1, "another Torpor process holds")
	must(t, lock.Close())

	serve(t)
	expect(t, "doctor --json --config t.toml", 1, `(?s)"at_risk": true,\s+"server_running": true,.*"check": "trial"`)
	expect(t, spinTest, 0, passed)
	expect(t, "wakes --config t.toml", 0, `(?s)/d1 +manual.*/p1 +manual.*/d1 +manual.*/p1 +manual`)
	expect(t, spinTest+" --json", 0, `"passed": true`)
}

func TestDoctorSpinTestWithoutADriver(t *testing.T) {
	workspace(t, "h1", "d1", "p1")
	must(t, os.WriteFile("t.toml", []byte(strings.Replace(smallPool, `"simulated", spin_up = "0s"`, `"none"`, 1)), 0o600))
	expect(t, "doctor --spin-test --config t.toml", 1, `(?s)/d1 +failed.*driver is "none"`)
}

func TestDoctorSaysWhenAllIsWell(t *testing.T) {
	var out strings.Builder
	if printFindings(&out, nil); !strings.HasPrefix(out.String(), "All is well") {
		t.Errorf("got %q", out.String())
	}
}

func TestDoctorMovesNoSectorOfAColdDisk(t *testing.T) {
	sh := func(args ...string) string {
		out, err := exec.Command(args[0], args[1:]...).CombinedOutput()
		if err != nil && os.Getenv("CI") == "true" {
			t.Fatalf("%v: %v: %s", args, err, out)
		} else if err != nil {
			t.Skipf("needs root, e2fsprogs and loop devices: %v: %v: %s", args, err, out)
		}
		return strings.TrimSpace(string(out))
	}
	dir := workspace(t, "h1", "seed", "seed/deep", "seed/deep/pool", "d1", "p1")
	must(t, os.WriteFile("t.toml", []byte(`hot.disks = ["h1"]
gear = [{data = ["d1/deep/pool"], parity = ["p1/deep/pool"]}]`), 0o600))
	var devices []string
	for name, size := range map[string]string{"d1": "32M", "p1": "16M"} {
		point := filepath.Join(dir, name)
		sh("mkfs.ext4", "-q", "-E", "lazy_itable_init=0,lazy_journal_init=0", "-O", "^has_journal", "-d", "seed", name+".image", size)
		// A new mount has nothing cached. Without the prefetch of bitmaps, the kernel reads nothing by itself.
		sh("mount", "-o", "loop,relatime,no_prefetch_block_bitmaps", name+".image", point)
		t.Cleanup(func() { sh("umount", point) })
		device := sh("findmnt", "-no", "SOURCE", point)
		sh("blockdev", "--flushbufs", device)
		devices = append(devices, filepath.Base(device))
	}
	counters := func() (all string) {
		for _, device := range devices {
			stat, err := os.ReadFile("/sys/block/" + device + "/stat")
			must(t, err)
			fields := strings.Fields(string(stat))
			all += fmt.Sprintf("%s read %s and wrote %s; ", device, fields[2], fields[6])
		}
		return all
	}

	before := counters()
	expect(t, "doctor --config t.toml", 1, `(?s)only hot disk.*remount,noatime \S+/d1\n.*parity disk \S+ has 16 MiB`)
	if after := counters(); after != before {
		t.Errorf("the counters went from %s to %s", before, after)
	}
	_, err := os.Stat("d1/deep/pool")
	if must(t, err); counters() == before {
		t.Error("a stat does not show in the counters, so this test proves nothing")
	}

	sh("mount", "-o", "remount,noatime", filepath.Join(dir, "d1"))
	if out := string(expect(t, "doctor --config t.toml", 1, `remount,noatime \S+/p1\n`)); strings.Contains(out, "noatime "+dir+"/d1") {
		t.Errorf("the fix did not clear its finding:\n%s", out)
	}
}
