package alert

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"torpor/internal/admin"
	"torpor/internal/monitor/deletions"
)

const massDeletion = "The key laptop has deleted or overwritten far more of photos than usual"

func (*rig) Files(string) int64              { return 1000 }
func (*rig) Remedy(string, time.Time) string { return "Restore." }

func (r *rig) delete(from, to int) {
	by := deletions.Source{Caller: deletions.Caller{Bucket: "photos", Name: "laptop", IsKey: true}, Door: "s3"}
	for i := from; i < to; i++ {
		r.Deletions.Deleted(by, fmt.Sprint("private", i), 1)
	}
}

func (r *rig) saved() (times int, file string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.saves, string(r.file)
}

func TestMassDeletionIsToldOnceAndShownForADay(t *testing.T) {
	simulate(t, func(r *rig) {
		r.delete(0, 250)
		r.expect(checkInterval, massDeletion)
		r.delete(250, 2000)
		r.expect(time.Hour)
		r.restart()
		saves, _ := r.saved()
		r.expect(day - 2*time.Hour)
		if all := r.List().Firing; len(all) != 1 || !strings.Contains(all[0].Detail, "2,000 files") || all[0].Advice != "Restore." || !all[0].Gone.IsZero() {
			t.Errorf("firing: %+v", all)
		}
		if now, file := r.saved(); now != saves || strings.Contains(file, "private") {
			t.Errorf("saved %d times at rest: %s", now-saves, file)
		}
		r.expect(day)
		if all := r.List().Firing; len(all) != 0 {
			t.Errorf("firing: %+v", all)
		}
	})
}

func TestMassDeletionNamesTheWayIn(t *testing.T) {
	laptop := netip.MustParseAddr("192.168.1.7")
	for want, source := range map[string]deletions.Source{
		"through SMB from 192.168.1.7.":    {Door: "mount", Address: laptop},
		"through mount.":                   {Door: "mount"},
		"through webdav from 192.168.1.7.": {Door: "webdav", Address: laptop},
	} {
		if got := deletionAlert(deletions.Burst{Source: source}).Detail; !strings.HasSuffix(got, want) {
			t.Errorf("the alert says %q, want it to end in %q", got, want)
		}
	}
}

func TestMassDeletionJustBeforeAStopIsTold(t *testing.T) {
	simulate(t, func(r *rig) {
		r.delete(0, 250)
		r.restart()
		r.expect(time.Second, massDeletion)
		r.delete(250, 500)
		r.expect(checkInterval, massDeletion)
		if advice := r.MassDeletions()[0].Advice; !strings.Contains(advice, "earlier alert") {
			t.Errorf("the second half's advice is %q", advice)
		}
	})
}

func TestAHabitOutlastsRestarts(t *testing.T) {
	simulate(t, func(r *rig) {
		for _, want := range [][]string{{massDeletion}, {massDeletion}, nil, nil} {
			r.delete(0, 300)
			r.expect(day, want...)
			r.restart()
		}
		r.delete(0, 2000)
		r.expect(checkInterval, massDeletion)
	})
}

func TestFullPoolsAlertSaysWhatSnapshotsHold(t *testing.T) {
	found := space(admin.Status{Space: admin.Space{StoredBytes: 9 << 30, SnapshotBytes: 3 << 30}}, nil)
	if len(found) != 1 || !strings.Contains(found[0].Advice, "Snapshots hold 3.0 GiB") || !strings.Contains(found[0].Advice, "torpor snapshot remove") {
		t.Errorf("got %+v", found)
	}
}
