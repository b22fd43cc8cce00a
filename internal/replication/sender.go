package replication

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/store"
)

const (
	// The wait for a target that is down doubles from minBackoff to maxBackoff.
	minBackoff, maxBackoff = time.Second, time.Minute
	// maxNamed is how many refused objects a status names.
	maxNamed = 20
)

// A sender empties one outbox. Each queue has a goroutine, so that neither a first
// copy nor a cold object keeps new writes waiting until they have left the journal.
type sender struct {
	store  *store.Store
	outbox *store.Outbox
	target *target
	disks  *disks
	log    *slog.Logger

	versioning versioning
	// unmarked tells once that the target does not let a key be marked as gone.
	unmarked sync.Once

	cancel  context.CancelFunc
	running sync.WaitGroup
	// changed and refused say that those queues have grown. hurry and again say that the user wants no further wait.
	changed, refused, hurry, again signal
	keys                           keyLocks
	// outage is held by the goroutine that waits for the target, and guards backoff.
	outage  sync.Mutex
	backoff time.Duration

	mu sync.Mutex
	// failure is the last one, and failingSince is zero once that is over.
	failure              string
	failed, failingSince time.Time
	// The user has asked for a retry so many times, and so many of those are done.
	retriesAsked, retriesDone int
}

// newSender returns one that runs, unless it is paused or its target is unusable.
func newSender(r *Replicator, outbox *store.Outbox, targetVersioning string) *sender {
	ctx, cancel := context.WithCancel(context.Background())
	s := &sender{
		store: r.store, outbox: outbox, disks: newDisks(r.gate, outbox, r.poll), log: r.log.With("bucket", outbox.Bucket),
		cancel: cancel, changed: newSignal(), refused: newSignal(), hurry: newSignal(), again: newSignal(),
		versioning: versioning{state: targetVersioning, wanted: newSignal()},
	}
	var err error
	switch s.target, err = newTarget(outbox.Target, outbox.BucketID); {
	case err != nil:
		s.noteFailure(err)
	case outbox.ByUser:
	case outbox.Paused:
		s.log.Warn(`replication is paused, since the pool was recovered: see "torpor replicate resume --help"`)
	default:
		s.running.Go(func() { s.watchVersioning(ctx) })
		for _, queue := range []func(context.Context) error{s.sendChanged, s.sendExisting, s.sendAsleep, s.sendRefused} {
			s.running.Go(func() { s.persist(ctx, queue) })
		}
	}
	return s
}

func (s *sender) stop() {
	s.cancel()
	s.running.Wait()
	if s.target != nil {
		s.target.close()
	}
}

// persist runs work again after each failure, once the target is back.
func (s *sender) persist(ctx context.Context, work func(context.Context) error) {
	for {
		switch err := work(ctx); {
		case err == nil || ctx.Err() != nil:
			return
		case errors.Is(err, store.ErrNoTarget):
			s.log.Warn("replication has ended, since the bucket was deleted")
			s.cancel()
			return
		default:
			s.noteFailure(err)
			s.awaitTarget(ctx)
		}
	}
}

// awaitTarget returns when the target takes writes, or nothing is left for it. It touches no cold disk.
func (s *sender) awaitTarget(ctx context.Context) {
	s.outage.Lock()
	defer s.outage.Unlock()
	for s.isFailing() {
		status, err := s.status()
		if errors.Is(err, store.ErrNoTarget) || err == nil && status.CaughtUp() {
			s.noteRecovery()
			return
		}
		// A probe that succeeds is not enough to end the back-off, since uploads may still fail.
		if time.Since(status.LastSuccess) < s.backoff+minBackoff {
			s.backoff = 0
		}
		s.backoff = min(max(2*s.backoff, minBackoff), maxBackoff)
		select {
		case <-ctx.Done():
			return
		case <-s.hurry:
		case <-time.After(s.backoff):
		}
		if err := s.target.probe(ctx); err == nil {
			s.noteRecovery()
		} else if ctx.Err() == nil {
			s.noteFailure(err)
		}
	}
}

func (s *sender) isFailing() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.failingSince.IsZero()
}

func (s *sender) noteFailure(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failure, s.failed = describe(err, s.outbox.Target), time.Now().UTC()
	if s.failingSince.IsZero() {
		s.failingSince = s.failed
		s.log.Warn("replication is failing, and will keep trying", "reason", s.failure)
	}
}

func (s *sender) noteRecovery() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failingSince = time.Time{}
	s.log.Info("replication goes on")
	s.versioning.wanted.raise()
}

func (s *sender) retry() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.retriesAsked++
	s.versioning.wanted.raise()
	if s.again.raise(); !s.failingSince.IsZero() {
		s.hurry.raise()
	}
}

func (s *sender) status() (admin.Replication, error) {
	t := s.outbox.Target
	status := admin.Replication{
		Bucket: s.outbox.Bucket, Endpoint: t.Endpoint, TargetBucket: t.Bucket, TargetPrefix: t.Prefix,
		Deletes: t.Deletes, Wake: t.Wake, Paused: s.outbox.Paused, PausedByUser: s.outbox.ByUser, Waking: s.disks.wakesAllowed(),
		Versioning: s.versioning.get(),
	}
	// These come first, so that a retry which shows as done is in the counts.
	s.mu.Lock()
	status.LastError, status.LastErrorTime, status.FailingSince = s.failure, s.failed, s.failingSince
	status.Retrying = s.retriesDone < s.retriesAsked
	s.mu.Unlock()

	backlog, err := s.outbox.Backlog()
	if err != nil {
		return status, err
	}
	status.Scanning, status.Oldest, status.LastSuccess = backlog.Scanning, backlog.Oldest, backlog.Settled
	for q, objects := range backlog.Objects {
		status.PendingObjects += objects
		status.PendingBytes += backlog.Bytes[q]
	}
	status.WaitingObjects, status.WaitingBytes = backlog.Objects[store.Asleep], backlog.Bytes[store.Asleep]
	status.RefusedObjects = backlog.Objects[store.Refused]
	refused, err := s.outbox.Next(store.Refused, store.OutboxEntry{})
	for _, entry := range refused[:min(len(refused), maxNamed)] {
		status.Refused = append(status.Refused, admin.RefusedObject{Key: entry.Key, Reason: entry.Reason})
	}
	return status, err
}

// A signal stays raised until it is received.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
