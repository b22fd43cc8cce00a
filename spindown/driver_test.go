package spindown

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/spindown/policy"
)

// fakeHdparm keeps the drive's state, and a list of its calls, beside itself.
const fakeHdparm = `#!/bin/sh
cd "${0%/*}" || exit
echo "$1 $# $2" >>calls
case $1 in
-y) [ -e refuse ] || echo standby >state ;;
-C) printf '\n%s:\n drive state is:  %s\n' "$2" "$(cat state)" ;;
esac
`

// scripted is a disk directory with an awkward name, and the script that acts as
// its power control.
type scripted struct {
	t         *testing.T
	dir, path string
}

func newDrive(t *testing.T, state string) scripted {
	d := scripted{t: t, dir: t.TempDir()}
	d.path = filepath.Join(d.dir, `my disk; $(x) "{device}"`)
	ok(t, os.Mkdir(d.path, 0o700), os.WriteFile(filepath.Join(d.path, disk.LabelFile), []byte("label"), 0o600))
	ok(t, os.WriteFile(filepath.Join(d.dir, "hdparm"), []byte(fakeHdparm), 0o700))
	d.set("state", state)
	return d
}

func (d scripted) set(name, text string) {
	ok(d.t, os.WriteFile(filepath.Join(d.dir, name), []byte(text), 0o600))
}

func (d scripted) config(operand string) Config {
	program := fmt.Sprintf("'%s/hdparm'", d.dir)
	return Config{Driver: "command", Standby: program + " -y " + operand, Check: program + " -C " + operand, Hot: []string{d.dir}}
}

// gate uses a fake FS, so that each sync is listed among the script's calls.
func (d scripted) gate(cfg Config) *rig {
	fs := fakedisk.New(d.path, 1)
	fs.SetHook(func(op fakedisk.Op, _ string) error {
		calls, _ := os.ReadFile(filepath.Join(d.dir, "calls"))
		return os.WriteFile(filepath.Join(d.dir, "calls"), fmt.Appendf(calls, "%s\n", op), 0o600)
	})
	g, err := NewGate(cfg, []disk.FS{fs})
	ok(d.t, err)
	return &rig{T: d.t, Gate: g}
}

// called checks and clears the calls, each of which must have had one operand.
func (d scripted) called(operand, want string) {
	d.t.Helper()
	calls, _ := os.ReadFile(filepath.Join(d.dir, "calls"))
	if got := strings.Join(strings.Fields(strings.ReplaceAll(string(calls), " 2 "+operand+"\n", " ")), " "); got != want {
		d.t.Errorf("calls are %q, want %q", got, want)
	}
	d.set("calls", "")
}

func (r *rig) is(want policy.Power, problem string) {
	r.Helper()
	got := r.Status()[0]
	if got.Power != string(want) || !strings.Contains(got.Problem, problem) || problem == "" && got.Problem != "" {
		r.Errorf("status is %+v, want %s and the problem %q", got, want, problem)
	}
}

// eventually is for real processes, which a fake clock cannot hurry.
func (r *rig) eventually(want policy.Power) {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.Context(), 20*time.Second)
	defer cancel()
	s := r.all()[0]
	r.mu.Lock()
	defer r.mu.Unlock()
	ok(r, s.await(ctx, func() bool { return s.power.Settled == want }))
}

func TestDiskFoundSpinningSleepsAfterTheTimeout(t *testing.T) {
	d := newDrive(t, "active/idle")
	cfg := d.config("{path}")
	cfg.IdleTimeout = time.Millisecond
	r := d.gate(cfg)
	d.called(d.path, "")
	r.run()
	r.eventually(policy.Standby)
	r.is(policy.Standby, "")
	d.called(d.path, "-C -C syncall -y -C")
	r.woke()
}

func TestDiskInStandbyIsLeftAlone(t *testing.T) {
	d := newDrive(t, "standby")
	r := d.gate(d.config("{path}"))
	ok(t, r.Sleep(t.Context()), r.Sleep(t.Context()))
	d.called(d.path, "-C -C")

	d.set("state", "active/idle")
	ok(t, r.Sleep(t.Context()))
	d.called(d.path, "-C -C syncall -y -C")
	r.woke(d.path + " outside found spinning")

	d.set("state", "active/idle")
	ok(t, r.Wake(t.Context()))
	d.set("state", "standby") // by the drive's own timer
	ok(t, r.Sleep(t.Context()))
	d.called(d.path, "-C -C")
}

func TestCheckThatAlwaysSaysStandby(t *testing.T) {
	d := newDrive(t, "standby")
	r := d.gate(d.config("{path}"))
	ok(t, r.Wake(t.Context()), r.Sleep(t.Context()))
	d.called(d.path, "-C -C syncall -y -C")
}

func TestCheckThatCannotTell(t *testing.T) {
	d := newDrive(t, "unknown")
	d.set("refuse", "")
	r := d.gate(d.config("{path}"))
	r.run()
	ok(t, r.Sleep(t.Context()), r.Sleep(t.Context()))
	r.is(policy.Standby, "it should print")
	d.called(d.path, "-C -C syncall -y -C -C")
}

func TestDiskThatRefuses(t *testing.T) {
	d := newDrive(t, "active/idle")
	d.set("refuse", "")
	r := d.gate(d.config("{path}"))
	if err := r.Sleep(t.Context()); !errors.Is(err, errRefused) {
		t.Errorf("Sleep = %v", err)
	}
	r.is(policy.Active, "still spins")
	ok(t, os.Remove(filepath.Join(d.dir, "refuse")), r.Sleep(t.Context()))
	r.is(policy.Standby, "")
}

func TestFailedWakeReadIsNoError(t *testing.T) {
	d := newDrive(t, "standby")
	ok(t, os.Remove(filepath.Join(d.path, disk.LabelFile)))
	r := d.gate(d.config("{path}"))
	r.lease(d.path, CauseRead, "").Release()
	r.is(policy.Active, disk.LabelFile)
}

func TestPlainDirectoryGetsNoDeviceCommand(t *testing.T) {
	for driver, want := range map[string]string{"command": "command", "auto": "none"} {
		d := newDrive(t, "active/idle")
		cfg := d.config("{device}")
		cfg.Driver = driver
		r := d.gate(cfg)
		if err := r.Sleep(t.Context()); err == nil || r.Status()[0].Driver != want {
			t.Errorf("%s: Sleep = %v, status %+v", driver, err, r.Status())
		}
		r.lease(d.path, CauseRead, "").Release()
		r.is(policy.Active, "shares a device")
		r.woke()
		d.called("", "")
		if _, ok := r.Peek(d.path); !ok {
			t.Error("cannot peek at a plain directory")
		}
	}
}

func TestDiskWithItsOwnDevice(t *testing.T) {
	run := func(args ...string) string {
		out, err := exec.Command(args[0], args[1:]...).CombinedOutput()
		if err != nil && os.Getenv("CI") == "true" {
			t.Fatalf("%v: %v: %s", args, err, out)
		} else if err != nil {
			t.Skipf("needs root, e2fsprogs and loop devices: %v: %v: %s", args, err, out)
		}
		return strings.TrimSpace(string(out))
	}
	d := newDrive(t, "active/idle")
	image := filepath.Join(d.dir, "image")
	run("mkfs.ext4", "-q", image, "16M")
	run("mount", "-o", "loop,ro", image, d.path)
	t.Cleanup(func() { run("umount", d.path) })
	device := run("findmnt", "-no", "SOURCE", d.path)
	sectorsRead := func() string { return strings.Fields(run("cat", "/sys/block/"+filepath.Base(device)+"/stat"))[2] }

	// The default templates find the script, not the real program.
	t.Setenv("PATH", d.dir+":"+os.Getenv("PATH"))
	r := d.gate(Config{Hot: []string{d.dir}})
	ok(t, r.Sleep(t.Context()))
	d.called(device, "-C -C -C syncall -y -C") // The first is the probe, once SG_IO has failed.
	before := sectorsRead()
	ok(t, r.Wake(t.Context()))
	if _, peeked := r.Peek(d.path); peeked || sectorsRead() == before {
		t.Errorf("Peek = %v, or the wake read no sector", peeked)
	}
	r.is(policy.Active, "")

	d.set("calls", "")
	ok(t, r.Add(fakedisk.New(d.path+"/second", 1)))
	if err := r.Sleep(t.Context(), d.path); err == nil {
		t.Error("a device that two cold disks share was spun down")
	}
	d.called(device, "")
}
