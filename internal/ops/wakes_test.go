package ops

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"torpor/internal/admin"
	"torpor/spindown"
)

func TestWakesAreRanked(t *testing.T) {
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	log := []spindown.Wake{
		{Cause: spindown.CauseRead, Detail: "old/a/1"},
		{Cause: spindown.CauseRead, Detail: "films/2020/1", KeyName: "tv", Address: "10.0.0.2", Agent: "rclone"},
		{Cause: spindown.CauseRead, Detail: "films/2020/2", KeyName: "tv", Address: "10.0.0.2", Agent: "rclone"},
		{Cause: spindown.CauseRead, Detail: "films/top", KeyName: "tv", Address: "10.0.0.3"},
		{Cause: spindown.CauseRead, Detail: "notes/a/b/c"},
		{Cause: spindown.CauseRead, Detail: "reading ahead"},
		{Cause: spindown.CauseRebuild, Detail: "emptying /mnt/d1"},
		{Cause: spindown.CauseOutside, Detail: "a process that has ended (pid 7) read /mnt/d1"},
		{Cause: spindown.CauseOutside, Detail: "found spinning"},
		{Cause: spindown.CauseOutside, Detail: "updatedb.plocat (pid 8) read /mnt/d1/x (pid 9) read y"},
	}
	for i := range log {
		log[i].Time = start.Add(time.Duration(i) * time.Hour)
	}
	s := summariseWakes(log, log[1].Time)
	for want, ranks := range map[string][]admin.WakeRank{
		"read 5 ; outside 3 ; rebuild 1 ":                    s.Causes,
		"rclone at 10.0.0.2 2 films/2020/; 10.0.0.3 1 films": s.Clients,
		"tv 3 films/2020/":                                   s.Keys,
		"films 3 films; notes 1 notes":                       s.Buckets,
		"films/2020/ 2 films/2020/; notes/a/b/ 1 notes/a/b/": s.Prefixes,
		" 2 ; updatedb.plocat 1 ":                            s.Programs,
	} {
		var rows []string
		for _, rank := range ranks {
			rows = append(rows, fmt.Sprintf("%s %d %s", rank.Name, rank.Wakes, rank.Pin))
		}
		if got := strings.Join(rows, "; "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if s.Total != 9 || !s.Recent[0].Time.Equal(log[9].Time) || !strings.Contains(s.Programs[1].Advice, "PRUNEPATHS") {
		t.Errorf("the summary is %+v", s)
	}

	full := slices.Repeat(log[9:], spindown.MaxWakes)
	if s := summariseWakes(full, start); !s.Since.Equal(log[9].Time) || len(s.Recent) != maxRecentWakes {
		t.Errorf("a full log reaches back to %v, with %d recent wakes", s.Since, len(s.Recent))
	}
}
