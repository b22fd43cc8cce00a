package pages

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"torpor/internal/admin"
)

type runningJob struct{ admin.Job }

// Running has the jobs that report progress, and then those that were asked for and report none yet.
func (v disksView) Running() (jobs []runningJob) {
	for _, job := range v.Jobs {
		jobs = append(jobs, runningJob{job})
	}
	for _, asked := range v.Requested {
		same := func(job admin.Job) bool {
			return job.Disk == asked.Disk && (job.Kind == asked.Kind || job.Kind == "rebuild")
		}
		if !slices.ContainsFunc(v.Jobs, same) {
			jobs = append(jobs, runningJob{asked})
		}
	}
	return jobs
}

func (j runningJob) Title() string {
	doing := map[string]string{
		"scrub": "Scrubbing", "compact": "Compacting", "rebuild": "Rebuilding", "format": "Formatting", "add": "Adding", "replace": "Taking in", "remove": "Emptying",
		"import": "Importing",
	}[j.Kind]
	return strings.TrimSpace(cmp.Or(doing, j.Kind) + " " + j.Disk)
}

type jobOutcome struct{ admin.FinishedJob }

// Outcomes are in plain view: the latest job's, and losses that no later scrub has looked at again.
func (v disksView) Outcomes() []jobOutcome { return v.outcomes(true) }

// Earlier has the other outcomes.
func (v disksView) Earlier() []jobOutcome { return v.outcomes(false) }

func (v disksView) outcomes(prominent bool) (newestFirst []jobOutcome) {
	var scrubbed bool
	for i, job := range slices.Backward(v.Finished) {
		if prominent == (i == len(v.Finished)-1 || job.LostCount > 0 && !scrubbed) {
			newestFirst = append(newestFirst, jobOutcome{job})
		}
		// A scheduled scrub sees only a part of the pool, so it clears nothing.
		scrubbed = scrubbed || job.Kind == "scrub" && job.Error == "" && !job.Scheduled
	}
	return newestFirst
}

func (o jobOutcome) Title() string {
	if o.Scheduled {
		return "Scheduled scrub"
	}
	name := map[string]string{"scrub": "Scrub", "compact": "Compaction", "format": "Formatting", "add": "Adding", "replace": "Replacement at", "remove": "Removal of"}[o.Kind]
	return strings.TrimSpace(cmp.Or(name, o.Kind) + " " + o.Disk)
}

// Tone is a class of the style sheet.
func (o jobOutcome) Tone() string {
	switch {
	case o.Error != "" || o.LostCount+o.UnrepairedFiles > 0:
		return "bad"
	case o.RepairedFiles > 0 || len(o.SkippedDisks) > 0 || len(o.Warnings) > 0:
		return "warn"
	}
	return "ok"
}

func (o jobOutcome) Result() string {
	switch {
	case o.Error != "":
		return o.Error
	case o.Kind == "scrub":
		return o.findings()
	case o.Kind == "format":
		return "Formatted and mounted."
	case o.Kind == "compact" && o.FreedBytes == 0:
		return "There was nothing to free."
	case o.Kind == "compact":
		return "Freed " + size(o.FreedBytes) + "."
	case o.Kind == "remove" && len(o.Warnings) == 0:
		return "The pool no longer needs it. You can unmount it and take it out."
	case o.Kind == "remove":
		return ""
	}
	return "In service."
}

// HasUnnamed reports whether the scrub found more than the outcome names.
func (o jobOutcome) HasUnnamed() bool {
	return o.LostCount > len(o.Lost) || o.RepairedFiles+o.UnrepairedFiles > len(o.DamagedFiles)
}

func (o jobOutcome) findings() string {
	text := fmt.Sprintf("Checked %s.", size(o.CheckedBytes))
	if o.RepairedFiles > 0 {
		text += fmt.Sprintf(" Repaired %s.", english.Plural(o.RepairedFiles, "damaged file", ""))
	}
	if o.UnrepairedFiles > 0 {
		text += fmt.Sprintf(" Could not repair %s.", english.Plural(o.UnrepairedFiles, "damaged file", ""))
	}
	if len(o.SkippedDisks) > 0 {
		text += fmt.Sprintf(" Skipped, as out of service: %s.", strings.Join(o.SkippedDisks, ", "))
	}
	switch {
	case o.LostCount > 0 && len(o.SkippedDisks) > 0:
		text += fmt.Sprintf(" %s can't be read. Bring those disks back, and scrub again.", english.Plural(o.LostCount, "object", ""))
	case o.LostCount > 0:
		text += fmt.Sprintf(" %s beyond repair: upload each again, or delete it.", english.Plural(o.LostCount, "object is", "objects are"))
	case o.RepairedFiles+o.UnrepairedFiles > 0:
	case len(o.SkippedDisks) > 0:
		text += " The other disks have no damage."
	default:
		text += " No damage found."
	}
	return text
}
