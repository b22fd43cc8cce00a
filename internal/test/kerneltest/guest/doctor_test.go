package guest

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/tools/doctor"
)

// failingReport runs a command that must exit with status 1, and decodes what it prints.
func (b *box) failingReport(report any, args ...string) {
	b.t.Helper()
	cmd := b.command(append(args, "--json")...)
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != 1 {
		b.t.Fatalf("%q: got %v and\n%s\nwant exit status 1", args, err, out)
	}
	check(b.t, json.Unmarshal(out, report))
}

func TestDoctorWakesNothing(t *testing.T) {
	b, data, parity := stoppedBox(t)
	examine := func() {
		dropCaches(t)
		startTrace(t)
		var report struct{ Findings []doctor.Finding }
		b.failingReport(&report, "doctor")
		if !slices.ContainsFunc(report.Findings, func(f doctor.Finding) bool { return f.Check == "one-hot-disk" }) {
			t.Errorf("the lone hot disk was not found: %+v", report.Findings)
		}
		for _, d := range []device{data, parity} {
			d.wantReceived(0, anyRead)
			d.wantReceived(0, scsiStart)
		}
	}
	examine()
	b.kill()
	examine()
}

func TestSpinTest(t *testing.T) {
	debug := findDevice(t, debugModel)
	b := newBox(t, format(t, findDevice(t, hotModel).node), format(t, findDevice(t, ataModel).node), format(t, debug.node))
	b.stop()
	startTrace(t)
	var report struct{ Disks []admin.Spin }
	b.failingReport(&report, "doctor", "--spin-test", "--hold=1s")
	if len(report.Disks) != 2 {
		t.Fatalf("want two disks: %+v", report.Disks)
	}
	if s := report.Disks[0]; s.Result != doctor.Failed || !strings.Contains(s.Problem, refusal) {
		t.Errorf("want the ATA disk to refuse: %+v", s)
	}
	// scsi_debug starts at once, which only a slow machine can take for a spin-up.
	if s := report.Disks[1]; s.WakeSeconds == 0 || s.WakeSeconds < 1 && s.Result != doctor.Inconclusive {
		t.Errorf("want scsi_debug to wake, too fast for a platter: %+v", s)
	}
	debug.wantReceived(2, anyStop+good)
}
