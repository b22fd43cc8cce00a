package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"torpor/internal/catalogue"
)

const (
	lifecycleInterval = time.Hour
	// sweepPage is the most records that one view reads, or one transaction expires.
	sweepPage = 256
	// longSweep is how many records a bucket's rules may cover and still be applied every hour.
	// Ages end at midnight, so the later sweeps of a day find little.
	longSweep = 10_000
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
	for swept := (longSweeps{}); ; {
		if err := s.awaitMove(); err != nil && ctx.Err() == nil {
			s.Logger.Warn("a folder's rename could not be finished, and will be tried again when the folder is used", "reason", err)
		}
		expired, err := s.applyLifecycle(ctx, s.Clock.Now().Earliest, swept)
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
func (s *Store) ApplyLifecycle(ctx context.Context, now time.Time) (Expired, error) {
	return s.applyLifecycle(ctx, now, longSweeps{})
}

// longSweeps has the day, in UTC, on which a bucket with these settings had a long sweep.
type longSweeps map[Revision]time.Time

// applyLifecycle leaves out the buckets that have had a long sweep today.
func (s *Store) applyLifecycle(ctx context.Context, now time.Time, swept longSweeps) (expired Expired, err error) {
	buckets, err := s.Buckets()
	if err != nil {
		return expired, err
	}
	today := now.UTC().Truncate(day)
	maps.DeleteFunc(swept, func(_ Revision, on time.Time) bool { return !on.Equal(today) })
	for _, b := range buckets {
		if _, done := swept[b.Revision]; done {
			continue
		}
		switch pages, failure := s.expireBucket(ctx, &expiry{b, now}, &expired); {
		case failure == nil && pages*sweepPage > longSweep:
			swept[b.Revision] = today
		case failure != nil && !errors.Is(failure, errRulesChanged) && !errors.Is(failure, ErrNoSuchBucket):
			err = errors.Join(err, fmt.Errorf("bucket %s: %w", b.Name, failure))
		}
	}
	return expired, err
}

// expireBucket returns how many full pages of records it read.
func (s *Store) expireBucket(ctx context.Context, x *expiry, expired *Expired) (pages int, err error) {
	// In this order, each sweep sees what the one before left.
	for _, w := range []sweep{
		{objectKey, x.current, &expired.Objects, func(r Rule) bool { return r.Days > 0 || !r.Date.IsZero() }},
		{versionPrefix, x.noncurrent, &expired.Versions, func(r Rule) bool { return r.NoncurrentDays > 0 }},
		{versionPrefix, x.marker, &expired.Markers, func(r Rule) bool { return r.Days > 0 || r.ExpiredMarkers }},
		{uploadPrefix, x.upload, &expired.Uploads, func(r Rule) bool { return r.AbortDays > 0 }},
	} {
		for _, prefix := range w.prefixes(x.Bucket) {
			for from := prefix; from != nil; {
				if err := ctx.Err(); err != nil {
					return pages, err
				}
				due, next, err := s.findDue(x, w, prefix, from)
				if err == nil {
					err = s.expire(x, w, due)
				}
				if err != nil {
					return pages, err
				}
				if from = next; next != nil {
					pages++
				}
			}
		}
	}
	return pages, nil
}

// sweep is a pass over one kind of a bucket's records.
type sweep struct {
	// start gives what the catalogue keys start with, for the names that start with prefix.
	start func(bucket, prefix string) []byte
	// judge returns what is due for the record at k, or nil.
	judge  func(r catalogue.Reader, b *bucketRecord, k []byte) (action, error)
	count  *int
	wanted func(Rule) bool
}

// prefixes covers the records to which a rule may apply, each once.
func (w sweep) prefixes(b Bucket) (prefixes [][]byte) {
	var all [][]byte
	for _, r := range b.Lifecycle {
		if !r.Disabled && w.wanted(r) {
			all = append(all, w.start(b.Name, r.Prefix))
		}
	}
	slices.SortFunc(all, bytes.Compare)
	for _, prefix := range all {
		if len(prefixes) == 0 || !bytes.HasPrefix(prefix, prefixes[len(prefixes)-1]) {
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes
}

type action func(*edit) error

// findDue judges a page of records, and returns where the next starts, or nil.
func (s *Store) findDue(x *expiry, w sweep, prefix, from []byte) (due [][]byte, next []byte, err error) {
	err = s.viewBucket(x.Name, func(r catalogue.Reader, b *bucketRecord) error {
		var page [][]byte
		due, next = nil, nil
		err := r.Scan(prefix, from, func(k, _ []byte) (catalogue.Step, error) {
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
