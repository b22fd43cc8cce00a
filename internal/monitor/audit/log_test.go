package audit

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/admin"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/fault"
)

func logOn(disks ...disk.FS) *Log {
	return New(func() []disk.FS { return disks }, slog.New(slog.DiscardHandler))
}

func record(l *Log, actions string) {
	for action := range strings.FieldsSeq(actions) {
		l.Record(admin.AuditEntry{Action: action})
	}
}

func wantActions(t *testing.T, l *Log, want string) {
	t.Helper()
	var got []string
	for _, entry := range entries(l, 0, 100) {
		got = append(got, entry.Action)
	}
	if strings.Join(got, " ") != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEntriesSurviveAPowerCut(t *testing.T) {
	for seed := range uint64(20) {
		d := fakedisk.New("/h", 1<<30)
		for _, actions := range []string{"a b", "c", "d e"} {
			record(logOn(d), actions)
			d.Crash(rand.New(rand.NewPCG(seed, 0)))
		}
		wantActions(t, logOn(d), "e d c b a")
	}
}

func TestDamageCostsOnlyItsLine(t *testing.T) {
	d := fakedisk.New("/h", 1<<30)
	record(logOn(d), "a b c")
	content, err := disk.ReadFile(d, segmentName(1), segmentSize)
	if err != nil {
		t.Fatal(err)
	}
	content[0] = 0
	if err := disk.WriteBytes(d, segmentName(1), content[:len(content)-9]); err != nil {
		t.Fatal(err)
	}
	record(logOn(d), "d e")
	wantActions(t, logOn(d), "e d b")
}

func TestDisksCatchUp(t *testing.T) {
	h1, h2 := fakedisk.New("/h1", 1<<30), fakedisk.New("/h2", 1<<30)
	record(logOn(h1), "a")
	record(logOn(h2), "b")
	l := logOn(h1, h2)
	record(l, "c")
	h1.Unmount()
	record(l, "d")
	h1.Mount()
	h2.Wipe()
	record(l, "e")
	wantActions(t, logOn(h1), "e d c b a")
	wantActions(t, logOn(h2), "e d c b a")
}

func TestRotationKeepsTheNewest(t *testing.T) {
	old, fresh := fakedisk.New("/h1", 1<<30), fakedisk.New("/h2", 1<<30)
	const total = 4 * (keptSegments + 3)
	l := logOn(old)
	for i := range total {
		l.Record(admin.AuditEntry{Action: strconv.Itoa(i), Who: strings.Repeat("x", segmentSize/5)})
	}
	record(logOn(old, fresh), strconv.Itoa(total))
	for _, d := range []disk.FS{old, fresh} {
		if names, err := d.List(Dir); len(names) != keptSegments {
			t.Errorf("%s has %q, %v", d.Path(), names, err)
		}
	}
	next, l := total, logOn(fresh)
	for page := entries(l, 0, 30); len(page) > 0; page = entries(l, page[len(page)-1].ID, 30) {
		for _, entry := range page {
			if entry.Action != fmt.Sprint(next) {
				t.Fatalf("got entry %s, want %d", entry.Action, next)
			}
			next--
		}
	}
	if kept := total - next; kept != 4*keptSegments+1 {
		t.Errorf("%d entries are kept", kept)
	}
}

func entries(l *Log, before int64, limit int) []admin.AuditEntry {
	all, _ := l.Search(admin.AuditFilter{}, before, limit) // Only a filter can be wrong.
	return all
}

func TestSearch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hot := []disk.FS{fakedisk.New("/h1", 1<<30)}
		l := New(func() []disk.FS { return hot }, slog.New(slog.DiscardHandler))
		defer l.Close()
		time.Sleep(time.Until(time.Date(2000, 2, 1, 23, 59, 59, 5e8, time.Local)))
		first := time.Now()
		for _, e := range [][4]string{
			{"ann", "buckets/add", "bucket", "photos"}, {"bob", "buckets/remove", "bucket", "photos2"},
			{"ann", "keys/add", "name", "photos"}, {"anna", "objects/upload/start", "bucket", "photos"},
		} {
			l.Record(admin.AuditEntry{Who: e[0], Action: e[1], Details: []admin.AuditDetail{{Name: e[2], Value: e[3]}}})
			time.Sleep(24 * time.Hour)
		}
		for filter, want := range map[admin.AuditFilter]string{
			{}:                             "objects/upload/start keys/add buckets/remove buckets/add",
			{Who: "ann"}:                   "keys/add buckets/add",
			{Action: "buckets"}:            "buckets/remove buckets/add",
			{Action: "objects/upload/"}:    "objects/upload/start",
			{Action: "bucket"}:             "",
			{Bucket: "photos"}:             "objects/upload/start buckets/add",
			{Who: "ann", Bucket: "photos"}: "buckets/add",
			{Since: "2000-02-02", Until: "2000-02-03"}: "keys/add buckets/remove",
			{Until: "2000-02-01 23:59:59"}:             "buckets/add",
			{Until: "2000-02-01 23:59:58"}:             "",
			{Until: first.UTC().Format(time.RFC3339)}:  "buckets/add",
		} {
			found, err := l.Search(filter, 0, 10)
			var actions []string
			for _, e := range found {
				actions = append(actions, e.Action)
			}
			if got := strings.Join(actions, " "); got != want || err != nil {
				t.Errorf("%+v gives %q, %v; want %q", filter, got, err, want)
			}
		}
		if found, _ := l.Search(admin.AuditFilter{Who: "bob"}, 0, 1); len(found) != 1 {
			t.Error("the limit counts entries that do not match")
		}
		if _, err := l.Search(admin.AuditFilter{Since: "2000-02-30"}, 0, 1); !errors.Is(err, fault.Invalid) {
			t.Errorf("a day that never was gives %v", err)
		}
	})
}
