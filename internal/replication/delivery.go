package replication

import (
	"context"
	"errors"
	"sync"
	"time"

	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
)

// unsendable is a failure that is the object's own, whatever the state of the target.
type unsendable struct{ error }

// asleep is pool.ErrAsleep for an object whose disks were seen to sleep before any read.
type asleep struct {
	error
	where offload.Whereabouts
}

func (a asleep) Unwrap() error { return a.error }

// deliver takes an entry out of the outbox, or moves it to the queue where it
// must wait. It fails only if no other entry would fare better.
func (s *sender) deliver(ctx context.Context, entry store.OutboxEntry, p permit) error {
	heirs, err := s.heirsOf(entry)
	for i := len(heirs) - 1; i >= 0 && err == nil; i-- {
		err = s.deliverOne(ctx, heirs[i], noWakes)
	}
	if err != nil {
		return err
	}
	return s.deliverOne(ctx, entry, p)
}

func (s *sender) deliverOne(ctx context.Context, entry store.OutboxEntry, p permit) error {
	defer s.keys.lock(entry.Key)()
	began := time.Now()
	for failures, parts := 0, 0; ; {
		trip := s.target.newTrip(ctx, entry.Via)
		err := s.send(trip, &entry, p)
		switch {
		case err == nil, trip.echoed.Load():
			return s.outbox.Settle(entry, began)
		case errors.Is(err, store.ErrStaleEntry):
			return nil // The key's new entry is in the outbox.
		case ctx.Err() != nil, errors.Is(err, store.ErrNoTarget), errors.Is(err, offload.ErrUnavailable):
			return err
		case errors.Is(err, pool.ErrAsleep):
			seen, ok := errors.AsType[asleep](err)
			if !ok {
				seen.where = s.locate(entry.Key)
			}
			defer s.disks.note(seen.where)
			return s.move(entry, store.Asleep, "")
		case errors.As(err, new(unsendable)):
			return s.refuse(ctx, entry, err)
		}
		// No status code tells a fault of the target from one of the object: 403 and 500 are used for both.
		if down := s.target.probe(ctx); down != nil {
			return down
		}
		// A long upload may be cut any number of times, so long as it gets further.
		if trip.parts > parts {
			failures, parts = 0, trip.parts
		}
		if failures++; failures == 2 || isRejection(err) {
			return s.refuse(ctx, entry, err)
		}
	}
}

func (s *sender) refuse(ctx context.Context, entry store.OutboxEntry, cause error) error {
	reason := describe(cause, s.outbox.Target)
	if entry.Unfinished && s.target.abortUploads(ctx, entry.Key, entry.UploadID) == nil {
		if err := s.outbox.Update(&entry, func(e *store.OutboxEntry) { e.Unfinished, e.UploadID = false, "" }); err != nil {
			return unlessStale(err)
		}
	}
	if entry.Queue != store.Refused {
		s.log.Warn("an object could not be replicated, and will be tried again", "key", entry.Key, "reason", reason)
		defer s.refused.raise()
	}
	return s.move(entry, store.Refused, reason)
}

// move writes nothing if that would change nothing, since every write must one day be reclaimed.
func (s *sender) move(entry store.OutboxEntry, q store.Queue, reason string) error {
	if entry.Queue == q && entry.Reason == reason {
		return nil
	}
	return unlessStale(s.outbox.Update(&entry, func(e *store.OutboxEntry) { e.Queue, e.Reason = q, reason }))
}

func unlessStale(err error) error {
	if errors.Is(err, store.ErrStaleEntry) {
		return nil
	}
	return err
}

func (s *sender) ref(key string) store.ObjectRef {
	return store.ObjectRef{Bucket: s.outbox.Bucket, BucketID: s.outbox.BucketID, Key: key}
}

// locate knows nothing of an object that has gone, whose entry is stale.
func (s *sender) locate(key string) offload.Whereabouts {
	where, _ := s.store.Locate(s.ref(key))
	return where.Whereabouts
}

// send gives the target the present state of an entry's key.
func (s *sender) send(trip *trip, entry *store.OutboxEntry, p permit) error {
	source, failure := s.store.OpenObject(s.ref(entry.Key))
	if failure == nil {
		defer source.Close()
	}
	// If the entry is still there, then what was opened is its version.
	if err := s.outbox.Check(*entry); err != nil {
		return err
	}
	if entry.Unfinished && entry.UploadID == "" {
		if err := s.target.abortUploads(trip, entry.Key, ""); err != nil {
			return err
		}
	}
	switch {
	case failure == nil:
		return s.sendObject(trip, entry, source, p)
	case errors.Is(failure, store.ErrNoSuchKey) && s.outbox.Target.Deletes:
		return s.target.remove(trip, entry.Key)
	case errors.Is(failure, store.ErrNoSuchKey):
		return s.markGone(trip, entry.Key)
	case errors.Is(failure, store.ErrCustomerKeyNeeded):
		return unsendable{errors.New("it is encrypted with a customer's key (SSE-C), which Torpor does not have: copy it with a client")}
	case errors.Is(failure, store.ErrNoMasterKey), errors.Is(failure, store.ErrWrongMasterKey):
		return unsendable{failure}
	}
	return failure
}

func (s *sender) sendObject(trip *trip, entry *store.OutboxEntry, source *store.Reader, p permit) error {
	if err := s.target.checkKey(trip, entry.Key, source.Object.Size); err != nil {
		return err
	}
	o, err := withFileNote(source.Object)
	if err != nil {
		return err
	}
	where := s.locate(entry.Key)
	reading, readable := s.disks.reading(trip, where, p)
	if !readable && entry.Queue == store.Asleep {
		return asleep{pool.ErrAsleep, where}
	}
	// To ask first saves reading what the target has, and reading anything for a target that is down.
	etag, same, err := s.target.has(trip, entry.Key, o)
	switch {
	case err != nil:
		return err
	case same && entry.UploadID != "":
		if err := s.target.abortUploads(trip, entry.Key, entry.UploadID); err != nil {
			return err
		}
		fallthrough
	case same:
		// A key that is back gets a new version, so that the old one still tells when it was gone.
		if err := s.target.setTags(trip, o); !errors.Is(err, errWasGone) {
			return err
		}
	}
	u := upload{target: s.target, outbox: s.outbox, entry: entry, source: source, object: o, origin: entry.Origin, trip: trip, reading: reading}
	if etag != "" { // Only the metadata has changed, such as a file's time.
		u.origin = entry.Key
	}
	if copied, err := u.copyOrigin(); copied || err != nil {
		return err
	}
	if !readable {
		return asleep{pool.ErrAsleep, where}
	}
	return u.run()
}

// keyLocks keep two versions of a key from racing to the target.
type keyLocks struct {
	mu   sync.Mutex
	held map[string]chan struct{}
}

func (l *keyLocks) lock(key string) (unlock func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for other := l.held[key]; other != nil; other = l.held[key] {
		l.mu.Unlock()
		<-other
		l.mu.Lock()
	}
	if l.held == nil {
		l.held = map[string]chan struct{}{}
	}
	released := make(chan struct{})
	l.held[key] = released
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.held, key)
		close(released)
	}
}
