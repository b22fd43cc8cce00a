package replication

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"torpor/internal/store"
)

const (
	// So many objects of a queue are sent at once. Each takes a buffer of 1 MiB.
	changedWorkers, backlogWorkers = 8, 4

	// The wait before refused objects are tried again grows fourfold, from minRetry to maxRetry.
	minRetry, maxRetry = time.Minute, 6 * time.Hour
	// coldRetry keeps a refused object from keeping its disk up.
	coldRetry = 24 * time.Hour
)

// walk visits a queue's entries in order, several at once. At its end, more says whether to look again.
// After a failure no further visit begins, but those in progress may finish.
func (s *sender) walk(ctx context.Context, q store.Queue, workers int, visit func(store.OutboxEntry) error, more func(context.Context) (bool, error)) error {
	visits, healthy := errgroup.WithContext(ctx)
	visits.SetLimit(workers)
	var last store.OutboxEntry
	var failure error
	for again := true; again && failure == nil && healthy.Err() == nil; {
		var entries []store.OutboxEntry
		if entries, failure = s.outbox.Next(q, last); failure == nil && len(entries) == 0 {
			again, failure = more(healthy)
		}
		for i := 0; i < len(entries) && healthy.Err() == nil; i++ {
			last = entries[i]
			visits.Go(func() error { return visit(entries[i]) })
		}
	}
	if err := visits.Wait(); err != nil {
		return err
	}
	if failure != nil {
		return failure
	}
	return ctx.Err()
}

func noMore(context.Context) (bool, error) { return false, nil }

// sendChanged follows the writers, and sleeps while they do.
func (s *sender) sendChanged(ctx context.Context) error {
	send := func(entry store.OutboxEntry) error { return s.deliver(ctx, entry, noWakes) }
	return s.walk(ctx, store.Changed, changedWorkers, send, func(ctx context.Context) (bool, error) {
		select {
		case <-ctx.Done():
		case <-s.changed:
		}
		return true, nil
	})
}

// sendExisting makes the first copy. It scans to the end before it sends, so that the status has the whole size.
func (s *sender) sendExisting(ctx context.Context) (err error) {
	for done := false; !done; {
		if done, err = s.outbox.Scan(); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return s.walk(ctx, store.Existing, backlogWorkers, func(entry store.OutboxEntry) error { return s.deliver(ctx, entry, noWakes) }, noMore)
}

// sendAsleep goes through its queue whenever one of the disks that it waits for spins, or may be woken.
func (s *sender) sendAsleep(ctx context.Context) error {
	for ctx.Err() == nil {
		backlog, err := s.outbox.Backlog()
		if err != nil {
			return err
		}
		permit := s.disks.beginRound()
		err = s.roundOfAsleep(ctx, permit)
		s.disks.endRound(permit, err == nil && backlog.Objects[store.Existing] > 0)
		if err != nil {
			return err
		}
		s.disks.await(ctx)
	}
	return ctx.Err()
}

func (s *sender) roundOfAsleep(ctx context.Context, permit permit) error {
	first, err := s.outbox.Next(store.Asleep, store.OutboxEntry{})
	if len(first) == 0 {
		return err
	}
	if permit != noWakes {
		// No disk is woken for a target that can't take its bytes.
		if err := s.target.probe(ctx); err != nil {
			return err
		}
	}
	return s.walk(ctx, store.Asleep, backlogWorkers, func(entry store.OutboxEntry) error { return s.deliver(ctx, entry, permit) }, noMore)
}

// sendRefused tries its queue again, ever more seldom until an object is newly refused.
func (s *sender) sendRefused(ctx context.Context) error {
	var coldTried time.Time
	for wait := minRetry; ctx.Err() == nil; wait = min(4*wait, maxRetry) {
		fresh, err := s.awaitRetry(ctx, wait)
		if err != nil {
			return err
		}
		if fresh {
			wait = minRetry
		}
		s.mu.Lock()
		asked, byUser := s.retriesAsked, s.retriesAsked > s.retriesDone
		s.mu.Unlock()
		tryCold := byUser || time.Since(coldTried) >= coldRetry
		if tryCold {
			coldTried = time.Now()
		}
		err = s.walk(ctx, store.Refused, backlogWorkers, func(entry store.OutboxEntry) error {
			if !tryCold && s.locate(entry.Key).Cold > 0 {
				return nil
			}
			return s.deliver(ctx, entry, noWakes)
		}, noMore)
		if err != nil {
			if byUser {
				s.again.raise()
			}
			return err
		}
		s.mu.Lock()
		s.retriesDone = asked
		s.mu.Unlock()
	}
	return ctx.Err()
}

// awaitRetry sets no timer while nothing is refused. A fresh refusal cuts the wait to minRetry.
func (s *sender) awaitRetry(ctx context.Context, wait time.Duration) (fresh bool, err error) {
	first, err := s.outbox.Next(store.Refused, store.OutboxEntry{})
	if err != nil {
		return false, err
	}
	var due, soon <-chan time.Time
	if len(first) > 0 {
		due = time.After(wait)
	}
	for {
		select {
		case <-s.refused:
			if !fresh {
				fresh, soon = true, time.After(minRetry)
			}
			continue
		case <-ctx.Done():
		case <-s.again:
		case <-due:
		case <-soon:
		}
		return fresh, ctx.Err()
	}
}
