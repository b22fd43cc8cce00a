package pages

import (
	"strings"
	"testing"

	"torpor/internal/admin"
)

func wantMain(t *testing.T, name string, page any, wanted ...string) {
	t.Helper()
	var html strings.Builder
	if err := parse(name).ExecuteTemplate(&html, "main", page); err != nil {
		t.Fatal(err)
	}
	for _, want := range wanted {
		if !strings.Contains(html.String(), want) {
			t.Errorf("the page %s lacks %q", name, want)
		}
	}
}

func TestDisksShowDrivesAndJobs(t *testing.T) {
	sample := admin.Sample{Celsius: new(int64(41)), Reallocated: new(int64(0)), StartStops: new(int64(1234))}
	smart := &admin.SMART{Sample: sample, RatedStartStops: 50000, Warnings: []admin.HealthWarning{{Critical: true, Text: "it expects to fail"}}}
	v := newDisksView(admin.Status{
		Disks:     []admin.Disk{{Path: "/d1", Role: "data", Gear: 1, Health: "ok", SMART: smart, DaySpinUps: 13, WearBudget: 12}},
		Jobs:      []admin.Job{{Kind: "rebuild", Disk: "/d1", DoneBytes: 1 << 20, TotalBytes: 4 << 20}},
		Requested: []admin.Job{{Kind: "replace", Disk: "/d1"}, {Kind: "scrub"}},
		Finished: []admin.FinishedJob{
			{Kind: "scrub", LostCount: 9},
			{Kind: "scrub"},
			{Kind: "scrub", Scheduled: true, RepairedFiles: 1, LostCount: 2, Lost: []admin.LostObject{{Bucket: "b", Key: "<k>"}}},
			{Kind: "compact", FreedBytes: 2 << 20},
		},
	}, admin.Health{Disks: []admin.DiskHealth{{Path: "/d1", History: []admin.Sample{{Celsius: new(int64(33))}, sample}}}})

	wantMain(t, "disks", v, "41 °C", "<dt>Replaced sectors</dt><dd>0", "rated for 50,000", ">33<", "it expects to fail", "past its daily budget",
		"1.0 MiB of 4.0 MiB", "Freed 2.0 MiB", "Repaired 1 damaged file. 2 objects are beyond repair", "b/&lt;k&gt;", "names the rest")
	if running := v.Running(); len(running) != 2 || running[1].Kind != "scrub" {
		t.Errorf("running: %+v", running)
	}
	if shown := v.Outcomes(); len(shown) != 2 || shown[1].LostCount != 2 || len(v.Earlier()) != 2 {
		t.Errorf("in plain view: %+v", shown)
	}
}

func TestWakesShowRemedies(t *testing.T) {
	films := admin.Pin{Bucket: "b", Prefix: "films/"}
	wantMain(t, "wakes", wakesView{
		WakeSummary: admin.WakeSummary{
			Total: 2, Programs: []admin.WakeRank{{Wakes: 1, Advice: "ask the doctor"}},
			Recent: []admin.Wake{{Cause: "outside"}, {Cause: "read", Bucket: "b", Key: "films/1"}, {Cause: "read", Bucket: "deleted"}},
		},
		offers: map[admin.Pin]*pinOffer{films: {admin.PinEstimate{Pin: films, Bytes: 2 << 30, Partial: true}, 1 << 30}},
	}, "Not known", "ask the doctor", "How to stop it", "over 2.0 GiB: too large to pin")
	wantMain(t, "wakes", wakesView{WakeSummary: admin.WakeSummary{Range: "day"}}, "No disk was woken in the last day")
}
