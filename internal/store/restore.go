package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/fault"
)

// undoPeriod is how long thinning spares the snapshot that a restore takes first.
const undoPeriod = 7 * 24 * time.Hour

// The errors of restoring.
var (
	ErrSelectionTooLarge = fault.Invalid.Errorf("a restore takes at most 1,000 paths, of 256 KiB in all: restore their folder, or fewer at a time")
	ErrNoVersions        = fault.Conflict.Errorf("the bucket has never had versioning, so it keeps no deleted versions: restore from a snapshot")

	errChangedMeanwhile = errors.New("it was changed while the restore ran, and was left so")
)

// RestoreGuard is the authority on which a restore acts.
type RestoreGuard struct {
	BucketID BucketID
	// Owner is that of new delete markers.
	Owner string
	// Allow, if not nil, sees each key that would change: what it would hold and what it holds, of which one may be nil.
	// It sees them all before anything changes, and then one refusal refuses the whole.
	Allow func(key string, restored, current *Object) error
}

// RestoreOptions says what to make as it was.
type RestoreOptions struct {
	Snapshot string
	// Paths has folders, which end with a slash, and names, which stand for both the file and the folder.
	// None, or an empty one, is the bucket.
	Paths []string
	// DryRun only counts.
	DryRun bool
	RestoreGuard
}

// UndeleteOptions says which keys to bring back from behind their delete markers.
type UndeleteOptions struct {
	// Folder is the bucket if it is empty.
	Folder string
	// Since, if not zero, leaves out what was deleted earlier.
	Since time.Time
	// DryRun only counts.
	DryRun bool
	RestoreGuard
}

// Restored is what came of a restore.
type Restored struct {
	// Snapshot is the one that was restored. Undo was taken first, unless there was nothing to do.
	Snapshot, Undo string
	// Written and Removed count files, and Folders the folders that were made, changed or removed.
	Written, Removed, Folders int
	// Failed counts the keys that were left as they are. Failures has the first of them.
	Failed   int
	Failures []RestoreFailure
}

// RestoreFailure is a key that could not be restored.
type RestoreFailure struct{ Key, Reason string }

// Restore makes paths as a snapshot shows them, by writing new versions that share the old bytes, and deleting what it
// does not show. It takes a snapshot first, and leaves alone what others write after that. It wakes no disk.
//
// Once it has begun it is finished, by Run if ctx ends or the server stops. A bucket's restores take turns.
func (s *Store) Restore(ctx context.Context, bucket string, o RestoreOptions) (Restored, error) {
	// The name is resolved first, since a restore that this one waits for changes which is the latest.
	snapshot, err := s.Snapshot(bucket, o.BucketID, o.Snapshot)
	if err != nil {
		return Restored{}, err
	}
	return s.restore(ctx, bucket, o.RestoreGuard, o.DryRun, func(r catalogue.Reader, _ *bucketRecord, job *restoreRecord) error {
		at, err := openPast(r, bucket, snapshot.Name)
		if err == nil {
			job.Snapshot, job.Number = snapshot.Name, at.number
			job.Targets, err = at.targets(o.Paths, &o.RestoreGuard)
		}
		return err
	})
}

// Undelete gives each key in a folder that has a delete marker on top a new version, which shares the bytes of its last one.
// It is a job like Restore, but destroys nothing, and so needs no snapshot.
func (s *Store) Undelete(ctx context.Context, bucket string, o UndeleteOptions) (Restored, error) {
	if o.Folder != "" {
		if err := checkKey(o.Folder); err != nil {
			return Restored{}, err
		}
		o.Folder = strings.TrimSuffix(o.Folder, "/") + "/"
	}
	return s.restore(ctx, bucket, o.RestoreGuard, o.DryRun, func(r catalogue.Reader, b *bucketRecord, job *restoreRecord) error {
		if b.Versioning == Unversioned {
			return ErrNoVersions
		}
		usage, err := loadUsage(r, bucket)
		job.Targets, job.Since, job.Sequence = []restoreTarget{{Key: o.Folder}}, recordTime(o.Since), usage.Sequence
		return err
	})
}

// restore surveys the job that describe fills in, and then carries it out.
func (s *Store) restore(ctx context.Context, bucket string, g RestoreGuard, dryRun bool, describe func(catalogue.Reader, *bucketRecord, *restoreRecord) error) (Restored, error) {
	if !dryRun {
		leave, err := s.restores.enter(ctx, bucket)
		if err != nil {
			return Restored{}, err
		}
		defer leave()
		if err := s.resumeRestore(ctx, bucket); err != nil {
			return Restored{}, fmt.Errorf("an earlier restore must be finished first: %w", err)
		}
	}
	job := restoreRecord{Bucket: bucket, Owner: []byte(g.Owner)}
	err := s.journal.View(func(r catalogue.Reader) error {
		b, err := s.sharedBucket(r, bucket, g.BucketID)
		if err != nil {
			return err
		}
		job.BucketID = b.ID
		return describe(r, b, &job)
	})
	if err != nil {
		return Restored{}, err
	}
	due, err := s.surveyRestore(ctx, job, &g)
	if err != nil || dryRun || due.Written+due.Removed+due.Folders == 0 {
		return due, err
	}
	if err := s.edit(bucket, job.BucketID, job.begin); err != nil {
		s.restores.abandoned() // It may have been stored all the same.
		return Restored{}, err
	}
	return s.runRestore(ctx, job, &g)
}

// surveyRestore counts what job would do, if g allows all of that. A job that is resumed has nobody to ask.
func (s *Store) surveyRestore(ctx context.Context, job restoreRecord, g *RestoreGuard) (Restored, error) {
	for !job.done() {
		changes, err := s.planRestore(ctx, &job)
		for i := 0; i < len(changes) && err == nil; i++ {
			job.count(&changes[i])
			err = g.allows(&changes[i])
		}
		if err != nil {
			return Restored{}, err
		}
	}
	return job.result(), nil
}

func (g *RestoreGuard) allows(c *restoration) error {
	if g.Allow == nil {
		return nil
	}
	return g.Allow(c.key, c.then.describe(c.key), c.now.describe(c.key))
}

// begin takes the snapshot and stores the job, at once.
func (job *restoreRecord) begin(e *edit) (err error) {
	if job.Snapshot == "" {
		err = e.beforeLoss() // None is taken while it runs.
	} else {
		err = job.takeUndo(e)
	}
	job.Shrinking = e.bucket.Quota > 0 && job.Snapshot != ""
	job.save(e)
	return err
}

func (job *restoreRecord) takeUndo(e *edit) error {
	source, err := loadSnapshot(e.tx, e.name, job.Snapshot)
	if err != nil || source.Number != job.Number {
		return cmp.Or(err, ErrNoSuchSnapshot)
	}
	undo := &snapshotRecord{Undo: true, Until: e.now.latest + instant(undoPeriod)}
	err = e.requestSnapshot(undo)
	job.Undo, job.UndoNumber = undo.Name, undo.Number
	return err
}
