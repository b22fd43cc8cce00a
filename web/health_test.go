package web_test

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"torpor/internal/host/drive"
	"torpor/spindown"
	"torpor/web"
)

// disturbedGate has a disk that something else has woken.
type disturbedGate struct{ agedGate }

func (disturbedGate) Status() []spindown.DiskPower {
	return []spindown.DiskPower{{Path: "/d1", Device: "/dev/sdb", OutsideWakes: 4}}
}

// The clock is a fake, so that the readings fall on one day.
func TestDrivesHealthIsShown(t *testing.T) {
	cfg := openBox(t)
	synctest.Test(t, func(t *testing.T) { testDrivesHealthIsShown(t, cfg) })
}

func testDrivesHealthIsShown(t *testing.T, cfg web.Config) {
	n := func(value int64) *int64 { return &value }
	f := newFixture(t, cfg)
	f.box.Gate = disturbedGate{agedGate{f.gate}}
	for _, celsius := range []int64{30, 44, 38} {
		f.box.Drives.Record("/d1", drive.Health{
			Model: `3.5" disk`, Serial: "Z1", Assessment: "passed", Celsius: &celsius, PowerOnHours: n(2), Reallocated: n(8), Pending: n(0),
			StartStops: n(12), LoadCycles: n(34), Attributes: []drive.Attribute{{ID: 5, Value: 99, Raw: 8}},
		})
	}
	const labels = `{disk="/d1",role="data"} `
	for route, wants := range map[string][]string{
		"GET /api/v1/status": {
			`"warnings":["/d1: reallocated sectors: 8: `, `"device":"/dev/sdb","outside_wakes":4,"day_spin_ups":0,"smart":{"model":"3.5\" disk","serial":"Z1"`,
			`"celsius":38,"reallocated":8,"pending":0,"start_stops":12,"load_cycles":34,"power_on_hours":2,"warnings":[{"kind":"reallocated","critical":false,`,
		},
		"GET /api/v1/health": {
			`{"path":"/h1","role":"hot","problem":"not read with driver`, `"attributes":[{"id":5,"prefail":false,"value":99,`, `"celsius":30,`, `"celsius":44,`,
		},
		"GET /metrics": {
			"torpor_disk_outside_wakes_total" + labels + "4\n", "torpor_disk_temperature_celsius" + labels + "38\n",
			"torpor_disk_reallocated_sectors" + labels + "8\n", "torpor_disk_pending_sectors" + labels + "0\n",
			"torpor_disk_start_stop_cycles_total" + labels + "12\n", "torpor_disk_load_cycles_total" + labels + "34\n",
			"torpor_disk_power_on_seconds_total" + labels + "7200\n", "torpor_disk_smart_passed" + labels + "1\n",
			`torpor_disk_smart_warning{disk="/d1",kind="reallocated",role="data"} 1`,
		},
	} {
		page := f.do(route, "", header{"Authorization": rootKey}).Body.String()
		for _, want := range wants {
			if !strings.Contains(page, want) {
				t.Errorf("%s: no %s in\n%s", route, want, page)
			}
		}
		if strings.Contains(page, "uncorrectable") {
			t.Errorf("%s has a figure that the drive does not report", route)
		}
	}
	metrics := f.do("GET /metrics", "", header{"Authorization": rootKey}).Body
	if problems, err := promlint.New(metrics).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("promlint: %v, %v", problems, err)
	}
	if wakes := f.gate.Wakes(); len(wakes) > 0 {
		t.Errorf("woke %v", wakes)
	}
}
