package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"torpor/internal/catalogue"
)

const (
	lifecycleInterval = time.Hour
	// sweepPage is the most records that one view reads, or one transaction expires.
	sweepPage = 256
)

// errRulesChanged ends a sweep whose rules may no longer be the bucket's.
var errRulesChanged = errors.New("the bucket's settings changed")

// Expired counts what lifecycle did.
type Expired struct {
	// Objects were current, and are deleted or behind a delete marker.
	Objects int
	// Versions were noncurrent.
	Versions int
	// Markers were the last versions of their keys.
	Markers int
	Uploads int
}

// Run applies the lifecycle rules, at once and then hourly, until ctx ends. It also finishes a rename or a restore that was interrupted,
// tidies edited files, and tends the snapshots.
func (s *Store) Run(ctx context.Context) {
	var tidying sync.WaitGroup
	defer tidying.Wait()
	tidying.Go(func() { s.Files().tidyWhenUp(ctx) })
	tidying.Go(func() { s.finishRestoresWhenUp(ctx) })
	tidying.Go(func() { s.tendSnapshotsWhenUp(ctx) })
	for {
		if err := s.awaitMove(); err != nil && ctx.Err() == nil {
			s.Logger.Warn("a folder's rename could not be finished, and will be tried again when the folder is used", "reason", err)
		}
		expired, err := s.ApplyLifecycle(ctx, s.Clock.Now().Earliest)
		if expired != (Expired{}) {
			s.Logger.Info("lifecycle rules applied", "objects", expired.Objects, "versions", expired.Versions,
				"markers", expired.Markers, "uploads", expired.Uploads)
		}
		if err != nil && ctx.Err() == nil {
			s.Logger.Warn("lifecycle rules failed, and will be tried again in an hour", "reason", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(lifecycleInterval):
		}
	}
}

// ApplyLifecycle does what the rules say is due by now. It judges locks by the
// clock, whatever now is. It writes nothing if nothing is due, and wakes no disk.
func (s *Store) ApplyLifecycle(ctx context.Context, now time.Time) (expired Expired, err error) {
	buckets, err := s.Buckets()
	if err != nil {
		return expired, err
	}
	for _, b := range buckets {
		failure := s.expireBucket(ctx, &expiry{b, now}, &expired)
		if failure != nil && !errors.Is(failure, errRulesChanged) && !errors.Is(failure, ErrNoSuchBucket) {
			err = errors.Join(err, fmt.Errorf("bucket %s: %w", b.Name, failure))
		}
	}
	return expired, err
}

func (s *Store) expireBucket(ctx context.Context, x *expiry, expired *Expired) error {
	// In this order, each sweep sees what the one before left.
	for _, w := range []sweep{
		{objectKey(x.Name, ""), x.current, &expired.Objects, func(r Rule) bool { return r.Days > 0 || !r.Date.IsZero() }},
		{versionPrefix(x.Name, ""), x.noncurrent, &expired.Versions, func(r Rule) bool { return r.NoncurrentDays > 0 }},
		{versionPrefix(x.Name, ""), x.marker, &expired.Markers, func(r Rule) bool { return r.Days > 0 || r.ExpiredMarkers }},
		{uploadPrefix(x.Name, ""), x.upload, &expired.Uploads, func(r Rule) bool { return r.AbortDays > 0 }},
	} {
		if !slices.ContainsFunc(x.Lifecycle, func(r Rule) bool { return !r.Disabled && w.wanted(r) }) {
			continue
		}
		for from := w.prefix; from != nil; {
			if err := ctx.Err(); err != nil {
				return err
			}
			due, next, err := s.findDue(x, w, from)
			if err == nil {
				err = s.expire(x, w, due)
			}
			if err != nil {
				return err
			}
			from = next
		}
	}
	return nil
}

// sweep is a pass over one kind of a bucket's records.
type sweep struct {
	prefix []byte
	// judge returns what is due for the record at k, or nil.
	judge  func(r catalogue.Reader, b *bucketRecord, k []byte) (action, error)
	count  *int
	wanted func(Rule) bool
}

type action func(*edit) error

// findDue judges a page of records, and returns where the next starts, or nil.
func (s *Store) findDue(x *expiry, w sweep, from []byte) (due [][]byte, next []byte, err error) {
	err = s.viewBucket(x.Name, func(r catalogue.Reader, b *bucketRecord) error {
		var page [][]byte
		due, next = nil, nil
		err := r.Scan(w.prefix, from, func(k, _ []byte) (catalogue.Step, error) {
			if len(page) == sweepPage {
				next = slices.Clone(k)
				return catalogue.Stop(), nil
			}
			page = append(page, slices.Clone(k))
			return catalogue.Next(), nil
		})
		for i := 0; i < len(page) && err == nil; i++ {
			var act action
			if act, err = w.judge(r, b, page[i]); act != nil {
				due = append(due, page[i])
			}
		}
		return err
	})
	return due, next, err
}

// expire judges each record again, in the transaction that acts on it.
func (s *Store) expire(x *expiry, w sweep, due [][]byte) error {
	for len(due) > 0 {
		done, left := 0, due
		err := s.edit(x.Name, x.ID, func(e *edit) error {
			if e.bucket.Revision != x.Revision.number {
				return errRulesChanged
			}
			for done, due = 0, left; len(due) > 0 && !e.full(); due = due[1:] {
				act, err := w.judge(e.tx, e.bucket, due[0])
				if act != nil && err == nil {
					if err = act(e); err == nil {
						done++
					}
				}
				if _, err = splitRefusal(err); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		*w.count += done
	}
	return nil
}
