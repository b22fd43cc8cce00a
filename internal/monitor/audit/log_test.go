package audit

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"torpor/internal/admin"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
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
	for _, entry := range l.Entries(0, 100) {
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
	for page := l.Entries(0, 30); len(page) > 0; page = l.Entries(page[len(page)-1].ID, 30) {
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
