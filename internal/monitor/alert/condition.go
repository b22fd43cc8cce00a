package alert

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"torpor/internal/admin"
)

// The shares of the pool at which it is nearly full and full. Each alert lasts until the share is lower by spaceMargin.
const nearlyFull, full, spaceMargin = 0.90, 0.98, 0.03

const maxDetail = 500

func newAlert(kind, disk string, critical bool, summary, detail, advice string) admin.Alert {
	return admin.Alert{
		Kind: kind, Key: strings.TrimSuffix(kind+":"+disk, ":"), Disk: disk, Critical: critical,
		Summary: clip(oneLine(summary), maxDetail), Detail: clip(oneLine(detail), maxDetail), Advice: advice,
	}
}

// conditions lists what is wrong with the disks and the pool. Some conditions
// end later than they begin, so it must know what is firing.
func conditions(s admin.Status, firing map[string]*episode) (found []admin.Alert) {
	for _, d := range s.Disks {
		switch {
		case d.Health == "missing":
			found = append(found, newAlert("disk", d.Path, true, "Disk "+d.Path+" is missing", d.Problem,
				"Check its cables and that it is mounted. If it is dead, replace it on the console's Disks page."))
		case d.Health == "failed":
			found = append(found, newAlert("disk", d.Path, true, "Disk "+d.Path+" has failed", d.Problem,
				"Replace it soon, on the console's Disks page: until then your data has less protection."))
		case d.Health == "rebuilding" && firing["disk:"+d.Path] != nil:
			found = append(found, newAlert("disk", d.Path, false, "Disk "+d.Path+" is not back in full service", d.Problem,
				"Leave the box on until the rebuild is done."))
		}
		found = append(found, smart(d)...)
	}
	if s.DamagedStripes > 0 {
		found = append(found, newAlert("damage", "", true, "Some data is damaged beyond repair",
			fmt.Sprintf("Stripes that parity can't restore: %d.", s.DamagedStripes),
			"Run a scrub on the console's Disks page, which names the objects. Upload them again or delete them, and then compact."))
	}
	explained := s.DamagedStripes > 0 || slices.ContainsFunc(s.Disks, func(d admin.Disk) bool { return d.Health != "ok" })
	if len(s.Outages) > 0 {
		found = append(found, newAlert("shares", "", false, "File sharing is down", strings.Join(s.Outages, "; "),
			`Run "torpor doctor", and see the server's log. The files are unharmed.`))
		explained = explained || firing["pool"] == nil
	}
	if warnings := strings.Join(s.Warnings, "; "); s.Health == "failed" {
		found = append(found, newAlert("pool", "", true, "The pool has failed", warnings,
			"Reconnect every missing disk, and wipe none. The console's Disks page shows which they are."))
	} else if s.Health == "degraded" && !explained {
		found = append(found, newAlert("pool", "", false, "The pool is degraded", warnings, "See the warnings on the console's Overview page."))
	}
	return append(found, space(s, firing["space"])...)
}

func smart(d admin.Disk) (found []admin.Alert) {
	if d.SMART == nil {
		return nil
	}
	for _, w := range d.SMART.Warnings {
		summary, advice := "Disk "+d.Path+" has a health warning", "See its readings on the console's Disks page."
		if w.Critical {
			summary, advice = "Disk "+d.Path+" may be failing", "Get a spare disk, and see this one's readings on the console's Disks page."
		}
		a := newAlert("smart", d.Path, w.Critical, summary, w.Text, advice)
		// A count that stops growing is the same trouble, and not a new one.
		a.Key += ":" + strings.TrimSuffix(w.Kind, "_growing")
		found = append(found, a)
	}
	return found
}

func space(s admin.Status, before *episode) []admin.Alert {
	// A disk that is out of service takes its room with it, and deleting data is no cure for that.
	if s.Health == "failed" || slices.ContainsFunc(s.Disks, func(d admin.Disk) bool { return d.Role != "hot" && d.Health != "ok" }) {
		if before == nil || !before.Gone.IsZero() {
			return nil
		}
		return []admin.Alert{before.Alert}
	}
	total := s.Space.StoredBytes + s.Space.Available()
	share := float64(s.Space.StoredBytes) / float64(max(total, 1))
	warnAt, criticalAt := nearlyFull, full
	if before != nil {
		warnAt -= spaceMargin
		if before.Critical {
			criticalAt -= spaceMargin
		}
	}
	if share < warnAt {
		return nil
	}
	return []admin.Alert{newAlert("space", "", share >= criticalAt, "The pool is nearly full",
		fmt.Sprintf("It is %.0f%% full, with %s left.", 100*share, humanize.IBytes(uint64(s.Space.Available()))),
		strings.TrimSpace("Delete what you don't need, or add a disk on the console's Disks page. Uploads fail once it is full. "+s.Space.SnapshotAdvice()))}
}

// findings are what the scrubs that ended after a time have found. They are told once, and never clear.
func findings(jobs []admin.FinishedJob, after time.Time) (found []admin.Alert, latest time.Time) {
	var repaired, lost int
	latest = after
	for _, job := range jobs {
		if job.Kind != "scrub" || !job.Ended.After(after) || job.RepairedFiles+job.LostCount == 0 {
			continue
		}
		repaired, lost = repaired+job.RepairedFiles, max(lost, job.LostCount)
		if job.Ended.After(latest) {
			latest = job.Ended
		}
	}
	if lost > 0 {
		found = append(found, newAlert("loss", "", true, "A scrub found objects that can't be read", fmt.Sprintf("Objects beyond repair: %d.", lost),
			"The console's Disks page names them. Bring back any missing disk, or else upload them again."))
	}
	if repaired > 0 {
		found = append(found, newAlert("repair", "", false, "A scrub found damage and repaired it", fmt.Sprintf("Files written anew: %d.", repaired),
			"Nothing for now. If it happens again, check the disks' health and cables."))
	}
	for i := range found {
		found[i].Since = latest
	}
	return found, latest
}
