package alert

import (
	"strings"
	"testing"
	"time"

	"torpor/internal/admin"
)

func TestReplicationAlerts(t *testing.T) {
	now := time.Now()
	for want, r := range map[string]admin.Replication{
		"":                          {Oldest: now.Add(time.Minute - day), FailingSince: now.Add(time.Minute - time.Hour)},
		"is paused":                 {Paused: true},
		"is failing":                {FailingSince: now.Add(-time.Hour)},
		"waits for sleeping disks":  {Oldest: now.Add(-day), WaitingObjects: 1},
		"is more than a day behind": {Oldest: now.Add(-day)},
		"can't be replicated":       {RefusedObjects: 1},
	} {
		r.Bucket = "photos"
		found := replication([]admin.Replication{r}, now)
		if len(found) != min(1, len(want)) || want != "" && !strings.Contains(found[0].Summary, "photos "+want) {
			t.Errorf("got %+v, want %q", found, want)
		}
	}
}

func TestReplicationStampsInTheFutureAreDue(t *testing.T) {
	now := time.Now()
	ahead := now.AddDate(5, 0, 0)
	if found := replication([]admin.Replication{{Bucket: "a", Oldest: ahead}, {Bucket: "b", FailingSince: ahead}}, now); len(found) != 2 {
		t.Errorf("got %v", found)
	}
}
