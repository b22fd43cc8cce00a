package pages

import (
	"strings"
	"testing"
	"time"

	"torpor/internal/admin"
)

func TestOverviewVerdict(t *testing.T) {
	// A gear is spelled d for data and p for parity, in capitals if the disk is out of service.
	for _, c := range []struct {
		gears, health string
		copies        int
		tone, text    string
	}{
		{"ddddpp", "ok", 2, "ok", "any 2 disks"},
		{"ddpp ddp", "ok", 2, "ok", "any 1 disk."},
		{"ddpp d", "ok", 2, "ok", "any 2 disks"},
		{"ddpp", "ok", 1, "warn", "any 2 disks"},
		{"Ddpp", "degraded", 2, "warn", "any 1 disk."},
		{"DdPp ddpp", "degraded", 2, "warn", "one more"},
		{"DDPp", "failed", 2, "bad", "can't be read"},
	} {
		var o overviewPage
		o.Health, o.Journal = c.health, admin.Journal{Copies: c.copies, PendingBytes: 1}
		for i, gear := range strings.Fields(c.gears) {
			for _, letter := range gear {
				d := admin.Disk{Gear: i + 1, Role: "data", Health: "ok"}
				if strings.ContainsRune("pP", letter) {
					d.Role = "parity"
				}
				if strings.ContainsRune("DP", letter) {
					d.Health = "missing"
				}
				o.Disks = append(o.Disks, d)
			}
		}
		if got := o.Verdict(); got.Tone != c.tone || !strings.Contains(got.Text, c.text) {
			t.Errorf("%+v: got %+v", c, got)
		}
		if o.SharedDrives = [][]string{{"/d1", "/d2"}}; o.Verdict().Tone == "ok" {
			t.Errorf("%+v: disks on one drive are called safe", c)
		}
		if got := o.Verdict(); c.health == "degraded" && !strings.Contains(got.Text, "not in full service") {
			t.Errorf("%+v: a shared drive hides a missing disk: %+v", c, got)
		}
	}
}

func TestOverviewNamesWhatIsUnprotected(t *testing.T) {
	for want, spoil := range map[string]func(*admin.Status){
		"Your data is safe":                func(*admin.Status) {},
		"files on /d1 are not in the pool": func(s *admin.Status) { s.Disks[0].OwnersFiles = true },
		"What belongs on /p1":              func(s *admin.Status) { s.Disks[1].Unmounted = true },
		"/h1, /h2 lie on one drive, and would fail together. /d1, /p1 lie": func(s *admin.Status) { s.SharedDrives = [][]string{{"/h1", "/h2"}, {"/d1", "/p1"}} },
	} {
		var o overviewPage
		o.Health, o.Space.StoredBytes = "ok", 1
		o.Disks = []admin.Disk{{Path: "/d1", Gear: 1, Role: "data", Health: "ok"}, {Path: "/p1", Gear: 1, Role: "parity", Health: "ok"}}
		spoil(&o.Status)
		if got := o.Verdict(); !strings.Contains(got.Title+got.Text, want) || (got.Tone == "ok") != (got.Title == want) {
			t.Errorf("got %+v, want %q", got, want)
		}
	}
}

func TestATrialPoolIsCalledHealthyOnlyWhileItIs(t *testing.T) {
	var o overviewPage
	o.Health, o.Trial, o.SharedDrives = "ok", true, [][]string{{"/d1", "/p1"}}
	o.Disks = []admin.Disk{{Path: "/d1", Gear: 1, Role: "data", Health: "ok"}, {Path: "/p1", Gear: 1, Role: "parity", Health: "ok"}}
	if got := o.Verdict(); got.Tone != "ok" || !strings.Contains(got.Title, "healthy") || !strings.Contains(got.Text, "would fail together") {
		t.Errorf("a healthy one: %+v", got)
	}
	o.Health, o.Disks[0].Health = "degraded", "missing"
	if got := o.Verdict(); got.Tone == "ok" || strings.Contains(got.Title+got.Text, "healthy") {
		t.Errorf("with a disk missing: %+v", got)
	}
}

func TestScrubThatLeavesDamageIsNotCalledClean(t *testing.T) {
	for _, job := range []admin.FinishedJob{{UnrepairedFiles: 1}, {SkippedDisks: []string{"/d1"}}} {
		job.Kind = "scrub"
		if o := (jobOutcome{job}); o.Tone() == "ok" || strings.Contains(o.Result(), "No damage") {
			t.Errorf("%+v reads %q", job, o.Result())
		}
	}
}

func TestAMissingDiskIsNeitherAsleepNorSpinning(t *testing.T) {
	var o overviewPage
	for _, power := range []string{"standby", "active", "unknown"} {
		o.Disks = append(o.Disks, admin.Disk{Health: "ok", Power: power}, admin.Disk{Health: "missing", Power: power})
	}
	if o.Asleep() != 1 || o.Spinning() != 1 {
		t.Errorf("%d asleep and %d spinning, want 1 of each", o.Asleep(), o.Spinning())
	}
}

func TestTimelineOfAMonth(t *testing.T) {
	from := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	woke := from.Add(15*24*time.Hour + time.Minute)
	h := admin.History{From: from, To: from.AddDate(0, 0, 30), Disks: []admin.DiskHistory{{Path: "/d1", Spans: []admin.Span{
		{Start: from, State: "standby"}, {Start: woke, State: "active"}, {Start: woke.Add(time.Second), State: "standby"},
	}}}}
	var wakes []admin.Wake
	for at := from.Add(-time.Hour); at.Before(h.To); at = at.Add(5 * time.Minute) {
		wakes = append(wakes, admin.Wake{Time: at, Disk: "/d1", Cause: "read", Detail: strings.Repeat("é\n", 600)})
	}
	got := newTimeline(h, nil, wakes, time.FixedZone("", 3600))
	row := got.Rows[0]
	if row.Bands["active"] != "M1440 0H1441V1H1440z" || row.Bands["standby"] != "M0 0H1440V1H0zM1441 0H2880V1H1441z" {
		t.Errorf("a wake of a second should take one column: %v", row.Bands)
	}
	if got.WakeCount != 30*24*12 || len(row.Marks) != marksInRow {
		t.Errorf("%d wakes have %d marks", got.WakeCount, len(row.Marks))
	}
	if text := row.Marks[0].Text; !strings.HasPrefix(text, "Tue 1 Jan 01:00 · Reads: é é") || !strings.HasSuffix(text, "and 57 more") || len(text) > 1000 {
		t.Errorf("the first mark says %q", text)
	}
}
