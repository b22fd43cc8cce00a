package ops

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
)

const (
	importJob = "import"
	// maxImports is how many are remembered.
	maxImports = 5
)

var errImportCancelled = errors.New("the import was cancelled")

// An ImportHost reads the folders of the machine's data disks, and refuses all others.
type ImportHost interface {
	Folders(ctx context.Context, path string) (admin.ImportFolders, error)
	// Import calls tell, one call at a time, from the moment that it has accepted the request. The last call has the report.
	Import(ctx context.Context, wish admin.NewImport, tell func(admin.ImportProgress)) error
}

// Imports runs one import at a time, as a job. It stores nothing: an import that is started again skips what is there.
type Imports struct {
	// Host is set before the first request.
	Host ImportHost

	jobs   *jobs
	record func(admin.AuditEntry)

	mu   sync.Mutex
	busy bool
	// starter is the audit entry for the end of the latest import.
	starter admin.AuditEntry
	// latest has the newest first.
	latest []*admin.Import
}

// List returns the latest imports, newest first.
func (im *Imports) List() []admin.Import {
	im.mu.Lock()
	defer im.mu.Unlock()
	list := []admin.Import{}
	for _, run := range im.latest {
		list = append(list, *run)
	}
	return list
}

// running is for the status of a box, which may have no Imports.
func (im *Imports) running() []admin.Job {
	if im == nil {
		return nil
	}
	if list := im.List(); len(list) > 0 && list[0].Ended.IsZero() {
		return []admin.Job{{Kind: importJob, Disk: list[0].Path, DoneBytes: list[0].DoneBytes, TotalBytes: list[0].TotalBytes}}
	}
	return nil
}

// Starter says who started the import that runs, if one does.
func (im *Imports) Starter() (entry admin.AuditEntry, running bool) {
	im.mu.Lock()
	defer im.mu.Unlock()
	return im.starter, im.busy
}

// Folders is one step of choosing what to import.
func (im *Imports) Folders(ctx context.Context, path string) (admin.ImportFolders, error) {
	folders, err := im.Host.Folders(ctx, path)
	if err != nil {
		return folders, fault.Conflict.Errorf("%w", err)
	}
	return folders, nil
}

// Start returns once the import's shares are there, or it has been refused. It goes on when ctx ends.
// ending is the audit entry for its end, without an outcome.
func (im *Imports) Start(ctx context.Context, wish admin.NewImport, ending admin.AuditEntry) (admin.Import, error) {
	if wish.All && wish.Share != "" {
		return admin.Import{}, fault.Invalid.Errorf("choose between a share for each folder and one share for all")
	}
	im.mu.Lock()
	defer im.mu.Unlock()
	if im.busy {
		return admin.Import{}, fault.Conflict.Errorf("an import is running: wait for it to end, or cancel it")
	}
	im.jobs.callOff(importJob, nil) // The last one has only to return.
	run, begun := &admin.Import{NewImport: wish, Started: time.Now().UTC()}, make(chan struct{})
	job, err := im.jobs.join(importJob, nil, func(ctx context.Context) (any, error) { return nil, im.run(ctx, run, begun, ending) })
	if err != nil {
		return admin.Import{}, err
	}
	im.busy, im.starter = true, ending
	im.mu.Unlock()
	select {
	case <-begun:
	case <-job.done:
	case <-ctx.Done():
	}
	if im.mu.Lock(); slices.Contains(im.latest, run) {
		return *run, nil
	} else if ctx.Err() != nil {
		return admin.Import{}, ctx.Err()
	}
	return admin.Import{}, fault.Conflict.Errorf("%w", job.err)
}

func (im *Imports) run(ctx context.Context, run *admin.Import, begun chan<- struct{}, ending admin.AuditEntry) error {
	var accepted bool
	err := im.Host.Import(ctx, run.NewImport, func(progress admin.ImportProgress) {
		im.mu.Lock()
		defer im.mu.Unlock()
		if run.ImportProgress = progress; !accepted {
			accepted, im.latest = true, append([]*admin.Import{run}, im.latest[:min(len(im.latest), maxImports-1)]...)
			close(begun)
		}
	})
	if accepted && !run.DryRun {
		im.record(describeEnding(ending, run, err))
	}
	im.mu.Lock()
	defer im.mu.Unlock()
	im.busy, run.Ended = false, time.Now().UTC()
	if run.Cancelled = err != nil && errors.Is(context.Cause(ctx), errImportCancelled); run.Cancelled && accepted {
		return nil
	} else if err != nil {
		run.Error = err.Error()
	}
	return err
}

func describeEnding(entry admin.AuditEntry, run *admin.Import, err error) admin.AuditEntry {
	entry.Outcome, entry.Details = admin.AuditFailed, []admin.AuditDetail{{Name: "path", Value: run.Path}}
	if r := run.Report; r != nil {
		count := func(name string, n int64) {
			entry.Details = append(entry.Details, admin.AuditDetail{Name: name, Value: strconv.FormatInt(n, 10)})
		}
		count("copied", r.Copied.Objects)
		if count("not_copied", r.Failed.Count); r.Move != nil {
			count("deleted", r.Move.Deleted.Objects)
		}
		if cmp.Or(err, r.Shortfall()) == nil {
			entry.Outcome = admin.AuditDone
		}
	}
	return entry
}

// Cancel ends the import that runs, if one does, and waits for that.
func (im *Imports) Cancel() { im.jobs.callOff(importJob, errImportCancelled) }
