package guest

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/admin"
)

func TestHealthIsRead(t *testing.T) {
	ata, debug := findDevice(t, ataModel), findDevice(t, debugModel)
	// An earlier server may have set this. The disk then hides its state, and is not read until it is used.
	restarts, err := filepath.Glob(debug.sys + "/device/scsi_disk/*/allow_restart")
	check(t, err)
	write(t, restarts[0], "0")
	startTrace(t)
	b := newBox(t, format(t, findDevice(t, hotModel).node),
		format(t, ata.node), format(t, debug.node), format(t, findDevice(t, scsiModel).node))
	b.refused(refusal, "sleep")

	var report admin.Health
	check(t, json.Unmarshal(b.run("health", "--json"), &report))
	disks := map[string]admin.DiskHealth{}
	for _, d := range report.Disks {
		disks[d.Path] = d
	}
	// The figures are those that qemu and scsi_debug always give.
	for path, celsius := range map[string]int64{b.data[0]: 31, b.data[1]: 38} {
		d := disks[path]
		if d.SMART == nil || d.SMART.Celsius == nil {
			t.Fatalf("no temperature: %+v, %+v", d, d.SMART)
		}
		if s := d.SMART; *s.Celsius != celsius || s.Assessment != "passed" || len(s.Warnings) != 0 {
			t.Errorf("%s is at %d °C, with %+v; want a sound disk at %d °C", d.Device, *s.Celsius, s, celsius)
		}
	}
	if d := disks[b.data[0]]; d.Device != ata.node || d.SMART.Model != ataModel || d.SMART.Serial != "ATA0001" || len(d.Attributes) != 7 {
		t.Errorf("want the name and seven attributes of %s: %+v, %+v", ata.node, d, d.SMART)
	}
	// Only a reading of health asks for these. The attributes are read for the state of a self-test too.
	ata.wantReceived(1, thresholds+good)
	if d := disks[b.parity]; d.SMART != nil || !strings.Contains(d.Problem, "no SMART") {
		t.Errorf("scsi-hd has no log pages, but: %+v, %+v", d, d.SMART)
	}
}
