package ops

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/store"
	"torpor/offload"
)

const (
	maxFinished  = 20
	maxLostNamed = 20
)

// outcomes remembers jobs for those who did not wait for the reply.
type outcomes struct {
	// tell, if not nil, is given the finished jobs as each ends. It is set before any begins.
	tell func([]admin.FinishedJob)

	mu        sync.Mutex
	requested []admin.Job
	finished  []admin.FinishedJob
}

// Jobs returns what was asked for and still runs, and what has ended.
func (o *outcomes) Jobs() ([]admin.Job, []admin.FinishedJob) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return append([]admin.Job{}, o.requested...), append([]admin.FinishedJob{}, o.finished...)
}

// runJob is await for a job whose outcome is kept. The last of its disks is the one that it is known by.
func runJob[Result any](ctx context.Context, u *Upkeep, kind, name string, disks []string, work func(context.Context) (Result, error)) (Result, error) {
	job := admin.Job{Kind: kind}
	if len(disks) > 0 {
		job.Disk = disks[len(disks)-1]
	}
	if kind == "add" {
		job.Disk = strings.Join(disks, ", ")
	}
	return await(ctx, u.jobs, name, disks, func(ctx context.Context) (Result, error) {
		u.begin(job)
		result, err := work(ctx)
		u.end(job, outcomeOf(job, result, err))
		return result, err
	})
}

func (o *outcomes) begin(job admin.Job) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.requested = append(o.requested, job)
}

func (o *outcomes) end(job admin.Job, outcome admin.FinishedJob) {
	o.mu.Lock()
	if i := slices.Index(o.requested, job); i >= 0 && !outcome.Scheduled {
		o.requested = slices.Delete(o.requested, i, i+1)
	}
	o.finished = append(o.finished[max(len(o.finished)+1-maxFinished, 0):], outcome)
	finished := slices.Clone(o.finished)
	o.mu.Unlock()
	if o.tell != nil {
		o.tell(finished)
	}
}

func outcomeOf(job admin.Job, result any, err error) admin.FinishedJob {
	outcome := admin.FinishedJob{Kind: job.Kind, Disk: job.Disk, Ended: time.Now().UTC()}
	if err != nil {
		outcome.Error = err.Error()
	}
	switch r := result.(type) {
	case []string:
		outcome.Warnings = r
	case admin.Compaction:
		outcome.FreedBytes = r.FreedBytes
	case admin.ScrubReport:
		outcome.CheckedBytes, outcome.RepairedFiles, outcome.SkippedDisks = r.CheckedBytes, r.RepairedFiles, r.SkippedDisks
		outcome.UnrepairedFiles, outcome.DamagedFiles = r.UnrepairedFiles, slices.Clone(r.DamagedFiles[:min(len(r.DamagedFiles), maxLostNamed)])
		outcome.LostCount, outcome.Lost = r.LostCount, slices.Clone(r.Lost[:min(len(r.Lost), maxLostNamed)])
	}
	return outcome
}

// scrubbed keeps what a scrub in the background came to.
func (o *outcomes) scrubbed(j *offload.Journal, found offload.ScrubReport, failure error) {
	report, err := describeScrub(j, found, func(store.Casualty) {})
	if failure != nil {
		err = failure
	}
	job := admin.Job{Kind: "scrub"}
	outcome := outcomeOf(job, report, err)
	outcome.Scheduled = true
	o.end(job, outcome)
}
