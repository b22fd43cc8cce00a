package alert

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"torpor/internal/admin"
)

// A target may be down for maxOutage, and be behind by maxLag, before that is told.
const maxOutage, maxLag = time.Hour, day

// replication names no object, since alerts leave the box.
func replication(list []admin.Replication, now time.Time) (found []admin.Alert) {
	for _, r := range list {
		add := func(kind, summary, detail, advice string) {
			a := newAlert(kind, "", false, fmt.Sprintf(summary, r.Bucket), detail, advice)
			a.Key += ":" + r.Bucket
			found = append(found, a)
		}
		pending := fmt.Sprintf("Objects not yet copied: %d, of %s.", r.PendingObjects, humanize.IBytes(uint64(r.PendingBytes)))
		late := !r.Oldest.IsZero() && lasted(r.Oldest, now, maxLag)
		switch {
		case r.PausedByUser && late:
			add("replication", "The replication of %s is paused, and more than a day behind", pending, `Run "torpor replicate resume `+r.Bucket+`".`)
		case r.Paused && !r.PausedByUser:
			add("replication", "The replication of %s is paused, since the pool was recovered", pending,
				`The target may have writes that were lost here. Fetch them with "torpor import", and then run "torpor replicate resume `+r.Bucket+`".`)
		case !r.FailingSince.IsZero() && (late || lasted(r.FailingSince, now, maxOutage)):
			add("replication", "The replication of %s is failing", pending+" The last error: "+r.LastError,
				"Check the target and its key. Replication goes on by itself once they work.")
		case late && r.WaitingObjects > 0:
			add("replication", "The replication of %s waits for sleeping disks", pending,
				`Run "torpor replicate wait --wake `+r.Bucket+`".`)
		case late:
			add("replication", "The replication of %s is more than a day behind", pending,
				"Nothing, if this is a large first copy. Otherwise the link to the target is too slow for what is written.")
		}
		if r.RefusedObjects > 0 {
			add("replication_refused", "Some objects of %s can't be replicated", fmt.Sprintf("Objects refused: %d.", r.RefusedObjects),
				`"torpor replicate status `+r.Bucket+`" names them, with the reasons.`)
		}
	}
	return found
}
