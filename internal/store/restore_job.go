package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload"
)

const (
	// restoreKind starts the key of a bucket's restoreRecord.
	restoreKind = "Jb"
	// maxFailures bounds the failures that a job lists.
	maxFailures = 100
	// restoreRetry is the wait after a job could not be resumed.
	restoreRetry = time.Minute
)

func restoreKey(bucket string) []byte { return []byte(restoreKind + bucket) }

// restoreRecord is a restore that has begun. Each batch stores it with its changes, and the last deletes it.
type restoreRecord struct {
	Bucket   string          `cbor:"1,keyasint"`
	BucketID BucketID        `cbor:"2,keyasint"`
	Owner    []byte          `cbor:"3,keyasint,omitempty"`
	Targets  []restoreTarget `cbor:"4,keyasint"`
	// Finished counts targets, and Next is the key from which the next one goes on.
	Finished int    `cbor:"5,keyasint,omitempty"`
	Next     string `cbor:"6,keyasint,omitempty"`
	// Shrinking is a first pass that only makes room, so that a quota refuses nothing that fits in the end.
	Shrinking bool `cbor:"7,keyasint,omitempty"`

	Snapshot   string `cbor:"8,keyasint,omitempty"`
	Number     uint64 `cbor:"9,keyasint,omitempty"`
	Undo       string `cbor:"10,keyasint,omitempty"`
	UndoNumber uint64 `cbor:"11,keyasint,omitempty"`
	// Without a snapshot, the job undoes the delete markers from a time up to a sequence number.
	Since    timeRecord `cbor:"12,keyasint,omitzero"`
	Sequence uint64     `cbor:"13,keyasint,omitempty"`

	Written  int         `cbor:"14,keyasint,omitempty"`
	Removed  int         `cbor:"15,keyasint,omitempty"`
	Folders  int         `cbor:"16,keyasint,omitempty"`
	Failed   int         `cbor:"17,keyasint,omitempty"`
	Failures [][2][]byte `cbor:"18,keyasint,omitempty"`
}

func (job *restoreRecord) done() bool { return job.Finished >= len(job.Targets) }

func (job *restoreRecord) count(c *restoration) {
	switch {
	case c.isFolder():
		job.Folders++
	case c.then == nil:
		job.Removed++
	default:
		job.Written++
	}
}

func (job *restoreRecord) fail(key string, reason error) {
	if job.Failed++; job.Failed <= maxFailures {
		job.Failures = append(slices.Clip(job.Failures), [2][]byte{[]byte(key), fmt.Appendf(nil, "%.250s", reason)})
	}
}

func (job *restoreRecord) result() Restored {
	r := Restored{Snapshot: job.Snapshot, Undo: job.Undo, Written: job.Written, Removed: job.Removed, Folders: job.Folders, Failed: job.Failed}
	for _, f := range job.Failures {
		r.Failures = append(r.Failures, RestoreFailure{string(f[0]), string(f[1])})
	}
	return r
}

func (job *restoreRecord) save(e *edit) {
	if e.usage.Snapshots.Restoring = !job.done(); job.done() {
		e.tx.Delete(restoreKey(e.name))
	} else {
		e.tx.Set(restoreKey(e.name), catalogue.Marshal(job))
	}
}

// runRestore does what is left of a stored job, in batches between which others commit. It is the caller's turn.
func (s *Store) runRestore(ctx context.Context, job restoreRecord, g *RestoreGuard) (Restored, error) {
	for !job.done() {
		next, err := s.restoreBatch(ctx, job, g)
		if err != nil {
			s.restores.abandoned()
			return job.result(), fmt.Errorf("the restore was interrupted, and the server will finish it: %w", err)
		}
		job = next
	}
	return job.result(), nil
}

func (s *Store) restoreBatch(ctx context.Context, job restoreRecord, g *RestoreGuard) (next restoreRecord, err error) {
	changes, err := s.planRestore(ctx, &job)
	shrinking := job.Shrinking
	if shrinking && job.done() {
		job.Shrinking, job.Finished = false, 0
	}
	if err != nil || len(changes) == 0 && !job.done() {
		return job, err
	}
	err = s.edit(job.Bucket, job.BucketID, func(e *edit) error {
		next, e.admitted = job, true
		for _, c := range changes {
			reason, err := splitRefusal(next.apply(e, &c, g, shrinking))
			switch {
			case err != nil:
				return err
			case reason == nil:
				next.count(&c)
			case !shrinking && !errors.Is(reason, errNothingToRestore):
				next.fail(c.key, reason)
			}
		}
		e.tx.Excuse()
		if next.save(e); !next.done() {
			e.tx.Defer()
		}
		return nil
	})
	return next, err
}

// FinishRestores finishes the restores that were interrupted, and waits for those that run.
func (s *Store) FinishRestores(ctx context.Context) error {
	var buckets []string
	err := s.journal.View(func(r catalogue.Reader) error {
		buckets = nil
		return eachRecord(r, restoreKey(""), func(_ []byte, job *restoreRecord) { buckets = append(buckets, job.Bucket) })
	})
	for _, bucket := range buckets {
		leave, failure := s.restores.enter(ctx, bucket)
		if failure == nil {
			failure = s.resumeRestore(ctx, bucket)
			leave()
		}
		if failure != nil {
			err = errors.Join(err, fmt.Errorf("bucket %s: %w", bucket, failure))
		}
	}
	return err
}

// resumeRestore finishes a bucket's job, if it has one. It is the caller's turn.
func (s *Store) resumeRestore(ctx context.Context, bucket string) error {
	var job *restoreRecord
	err := s.journal.View(func(r catalogue.Reader) (err error) {
		job, err = load[restoreRecord](r, restoreKey(bucket))
		return err
	})
	if job == nil || err != nil {
		return err
	}
	r, err := s.runRestore(ctx, *job, new(RestoreGuard))
	switch {
	case errors.Is(err, ErrNoSuchBucket):
		return s.journal.Update(func(tx *offload.Tx) error {
			tx.Delete(restoreKey(bucket))
			return nil
		})
	case err == nil && r.Failed > 0:
		s.Logger.Warn("an interrupted restore is finished, but for some files", "bucket", bucket, "snapshot", r.Snapshot, "undo", r.Undo,
			"failed", r.Failed, "first", r.Failures[0].Key, "reason", r.Failures[0].Reason)
	case err == nil:
		s.Logger.Info("an interrupted restore is finished", "bucket", bucket, "snapshot", r.Snapshot, "undo", r.Undo,
			"written", r.Written, "removed", r.Removed)
	}
	return err
}

// finishRestoresWhenUp calls FinishRestores at once, and whenever a job is abandoned.
func (s *Store) finishRestoresWhenUp(ctx context.Context) {
	for {
		abandoned, retry := s.restores.signal(), (<-chan time.Time)(nil)
		if err := s.FinishRestores(ctx); err != nil && ctx.Err() == nil {
			s.Logger.Warn("a restore could not be finished, and will be tried again in a minute", "reason", err)
			abandoned, retry = nil, time.After(restoreRetry)
		}
		select {
		case <-ctx.Done():
			return
		case <-abandoned:
		case <-retry:
		}
	}
}
