package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/clock"
)

// Keep says whether a bucket takes snapshots by itself, and which stay: all of the last hour, and the first of each hour,
// day and month (in UTC) for so many of those. While it is off, the snapshots that there are stay until they are removed.
type Keep struct {
	On                     bool
	Hourly, Daily, Monthly int
}

// DefaultKeep is what a share gets.
var DefaultKeep = Keep{On: true, Hourly: 24, Daily: 30}

const maxHourly, maxDaily, maxMonthly = 240, 400, 120

func (k Keep) check() error {
	if min(k.Hourly, k.Daily, k.Monthly) < 0 || k.Hourly > maxHourly || k.Daily > maxDaily || k.Monthly > maxMonthly {
		return fmt.Errorf("%w: a bucket keeps 0 to %d hourly snapshots, 0 to %d daily and 0 to %d monthly",
			ErrInvalidSettings, maxHourly, maxDaily, maxMonthly)
	}
	return nil
}

// exceeds reports whether k keeps anything that old does not.
func (k Keep) exceeds(old Keep) bool {
	return k.On && (!old.On || k.Hourly > old.Hourly || k.Daily > old.Daily || k.Monthly > old.Monthly)
}

// SetKeep sets a bucket's Settings.Keep. A bucket whose snapshots were turned off stays so when it is shared.
func (s *Store) SetKeep(bucket string, id BucketID, keep Keep) error {
	if !keep.On {
		keep = Keep{}
	}
	return s.edit(bucket, id, func(e *edit) error {
		e.bucket.KeepChosen = true
		return e.updateBucket(func(b *Bucket) error {
			b.Keep = keep
			return nil
		})
	})
}

// surplus returns those of the snapshots, which are oldest first, that thinning removes. Of each period it is the first that stays,
// since no later change can displace that one.
func (k Keep) surplus(snapshots []*snapshotRecord, now time.Time) (surplus []*snapshotRecord) {
	seen := map[string]bool{}
	for i, s := range snapshots {
		if s.Manual {
			continue
		}
		at := s.Time.time()
		stays := s.Until.time().After(now) || !k.On && !s.Undo || k.On && (i == len(snapshots)-1 || at.Add(time.Hour).After(now))
		for layout, end := range map[string]time.Time{
			"2006-01-02 15": at.Add(time.Duration(k.Hourly) * time.Hour),
			"2006-01-02":    at.AddDate(0, 0, k.Daily),
			"2006-01":       at.AddDate(0, k.Monthly, 0),
		} {
			period := at.Format(layout)
			stays = stays || !seen[period] && end.After(now)
			seen[period] = true
		}
		if !stays {
			surplus = append(surplus, s)
		}
	}
	return surplus
}

// RefreshSnapshot takes an automatic snapshot ahead of the hour, if the bucket takes them and has changed since its newest.
func (s *Store) RefreshSnapshot(bucket string, id BucketID) error {
	return s.edit(bucket, id, func(e *edit) error {
		if !e.bucket.Keep.On || !e.usage.Snapshots.Changed {
			return nil
		}
		return e.takeAutomatic()
	})
}

func (s *Store) tendSnapshotsWhenUp(ctx context.Context) {
	for {
		if err := s.TendSnapshots(ctx); err != nil && ctx.Err() == nil {
			s.Logger.Warn("snapshots could not be taken or thinned, which will be tried again in an hour", "reason", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-clock.Next(time.Hour):
		}
	}
}

// TendSnapshots takes the hour's snapshot of each bucket that has changed, thins, and frees what removed snapshots held.
// It writes nothing if nothing is due, and wakes no disk.
func (s *Store) TendSnapshots(ctx context.Context) error {
	buckets, err := s.Buckets()
	for _, b := range buckets {
		failure := s.edit(b.Name, b.ID, (*edit).tendSnapshots)
		if failure == nil {
			failure = s.freeKept(ctx, b.Name, b.ID)
		}
		if failure != nil && !errors.Is(failure, ErrNoSuchBucket) {
			err = errors.Join(err, fmt.Errorf("bucket %s: %w", b.Name, failure))
		}
	}
	return err
}

func (e *edit) tendSnapshots() error {
	switch moving, err := e.moving(); {
	case moving:
		return errMoving
	case err != nil || e.usage.Snapshots.Restoring:
		return err
	}
	if err := e.adoptShare(); err != nil {
		return err
	}
	state := &e.usage.Snapshots
	// A bucket whose snapshots were just turned on has noted no change.
	changed := state.Changed || state.Last == 0 && e.usage.Objects > 0
	thisHour := state.Newest != 0 && state.NewestTime.time().Truncate(time.Hour).Equal(e.now.latest.time().Truncate(time.Hour))
	if e.bucket.Keep.On && changed && !thisHour {
		if err := e.takeAutomatic(); err != nil {
			return err
		}
	}
	snapshots, err := loadSnapshots(e.tx, e.name)
	if surplus := Keep(e.bucket.Keep).surplus(snapshots, e.now.earliest.time()); err == nil && len(surplus) > 0 {
		return e.dropSnapshots(surplus)
	}
	return err
}

// adoptShare gives the default to a share that was stored without a choice.
func (e *edit) adoptShare() error {
	if e.bucket.Keep.On || e.bucket.KeepChosen {
		return nil
	}
	documents, err := load[documentsRecord](e.tx, documentsKey(e.name))
	if documents != nil && documents.Documents[ShareDocument] != nil {
		e.bucket.Keep, e.bucket.Revision = keepRecord(DefaultKeep), e.bucket.Revision+1
		e.tx.Set(bucketKey(e.name), catalogue.Marshal(e.bucket))
	}
	return err
}
