// Package replication sends each bucket's outbox to its target, which is another S3 store.
//
// A target gets the present state of a key, and not each change of it. So to send
// an entry twice is harmless, and nothing but the outbox need outlast a crash.
package replication

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
	"torpor/internal/store"
	"torpor/spindown"
)

// adminTimeout bounds what Add and Remove ask of a target.
const adminTimeout = 30 * time.Second

// Replicator keeps a sender running for each bucket that has a target. It is safe for concurrent use.
type Replicator struct {
	store *store.Store
	gate  *spindown.Gate
	log   *slog.Logger
	// poll is how often the disks are looked at while entries wait for one.
	poll time.Duration

	// changing is held while senders are started and stopped, so that a bucket never has two.
	changing sync.Mutex
	// mu is taken by writers, and so is never held for long.
	mu      sync.Mutex
	senders map[string]*sender
}

// Start begins to send. The caller must call Stop.
func Start(s *store.Store, gate *spindown.Gate, log *slog.Logger) (*Replicator, error) {
	return start(s, gate, log, 2*time.Second)
}

func start(s *store.Store, gate *spindown.Gate, log *slog.Logger, poll time.Duration) (*Replicator, error) {
	r := &Replicator{store: s, gate: gate, log: log, poll: poll, senders: map[string]*sender{}}
	s.WatchOutboxes(func(bucket string) {
		if running := r.sender(bucket); running != nil {
			running.changed.raise()
		}
	})
	outboxes, err := s.Outboxes()
	for _, outbox := range outboxes {
		r.startSender(outbox, "")
	}
	return r, err
}

// Stop cuts short what is being sent, which stays in its outbox. Only List may follow it.
func (r *Replicator) Stop() {
	for _, s := range r.all() {
		s.stop()
	}
}

func (r *Replicator) sender(bucket string) *sender {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.senders[bucket]
}

func (r *Replicator) all() (senders []*sender) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, bucket := range slices.Sorted(maps.Keys(r.senders)) {
		senders = append(senders, r.senders[bucket])
	}
	return senders
}

// startSender replaces any that the bucket has. If the versioning of the target is not given, it is asked.
func (r *Replicator) startSender(outbox *store.Outbox, versioning string) *sender {
	if old := r.sender(outbox.Bucket); old != nil {
		old.stop()
	}
	s := newSender(r, outbox, versioning)
	r.mu.Lock()
	r.senders[outbox.Bucket] = s
	r.mu.Unlock()
	s.changed.raise() // For a write that came before it could be found.
	return s
}

// Add checks a target and gives it to a bucket. For the target that the bucket has, it replaces the key and the options.
func (r *Replicator) Add(ctx context.Context, wish admin.NewReplication) (admin.Replication, error) {
	bucket, err := r.store.Bucket(wish.Bucket)
	if err != nil {
		return admin.Replication{}, explain(wish.Bucket, err)
	}
	settings, err := parseTarget(wish)
	var versioning string
	if err == nil {
		versioning, err = checkTarget(ctx, settings, bucket.ID, wish.AllowUnversioned)
	}
	if err != nil {
		return admin.Replication{}, fault.Conflict.Wrap(err)
	}
	r.changing.Lock()
	defer r.changing.Unlock()
	outbox, err := r.store.SetTarget(wish.Bucket, bucket.ID, settings)
	if err != nil {
		return admin.Replication{}, explain(wish.Bucket, err)
	}
	return r.startSender(outbox, versioning).status()
}

// Remove ends a bucket's replication, and returns how it stood. The target keeps its objects.
func (r *Replicator) Remove(ctx context.Context, bucket string) (admin.Replication, error) {
	r.changing.Lock()
	defer r.changing.Unlock()
	s, last, err := r.find(bucket)
	if err != nil {
		return last, err
	}
	s.stop()
	ctx, cancel := context.WithTimeout(ctx, adminTimeout)
	defer cancel()
	if last.AbandonedUploads, err = s.abortUploads(ctx); err == nil {
		err = s.outbox.Remove()
	}
	if err != nil {
		r.startSender(s.outbox, "")
		return last, explain(bucket, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.senders, bucket)
	return last, nil
}

// Pause cuts short what is being sent, and has nothing more sent until Resume, also after a restart.
func (r *Replicator) Pause(bucket string) (admin.Replication, error) {
	return r.setPaused(bucket, true, (*store.Outbox).Pause)
}

// Resume ends a pause, also the one that follows a recovery.
func (r *Replicator) Resume(bucket string) (admin.Replication, error) {
	return r.setPaused(bucket, false, (*store.Outbox).Resume)
}

func (r *Replicator) setPaused(bucket string, paused bool, change func(*store.Outbox) error) (admin.Replication, error) {
	r.changing.Lock()
	defer r.changing.Unlock()
	s, status, err := r.find(bucket)
	if err != nil || status.Paused == paused {
		return status, err
	}
	if err := change(s.outbox); err != nil {
		return status, explain(bucket, err)
	}
	outbox, err := r.store.Outbox(bucket)
	if err != nil {
		return status, explain(bucket, err)
	}
	return r.startSender(outbox, status.Versioning).status()
}

// Retry has a target that is down, and the objects that were refused, tried again now.
func (r *Replicator) Retry(bucket string) (admin.Replication, error) {
	return r.ask(bucket, (*sender).retry)
}

// Wake has the objects that now wait for a disk sent, whatever that wakes.
func (r *Replicator) Wake(bucket string) (admin.Replication, error) {
	return r.ask(bucket, func(s *sender) { s.disks.allowWakes() })
}

func (r *Replicator) ask(bucket string, request func(*sender)) (admin.Replication, error) {
	s, status, err := r.find(bucket)
	if err != nil {
		return status, err
	}
	if status.PausedByUser {
		return status, fault.Conflict.Errorf(`the replication of %q is paused: run "torpor replicate resume %[1]s"`, bucket)
	}
	if status.Paused {
		return status, fault.Conflict.Errorf(`the replication of %q has been paused since the pool was recovered: see "torpor replicate resume --help"`, bucket)
	}
	request(s)
	return s.status()
}

// List describes each bucket's replication, by name. It asks no target, and wakes no disk.
func (r *Replicator) List() ([]admin.Replication, error) {
	list := []admin.Replication{}
	for _, s := range r.all() {
		switch status, err := s.status(); {
		case err == nil:
			list = append(list, status)
		case !errors.Is(err, store.ErrNoTarget): // Its bucket may have been deleted.
			return nil, err
		}
	}
	return list, nil
}

func (r *Replicator) find(bucket string) (*sender, admin.Replication, error) {
	s := r.sender(bucket)
	if s == nil {
		return nil, admin.Replication{}, explain(bucket, store.ErrNoTarget)
	}
	status, err := s.status()
	return s, status, explain(bucket, err)
}

func explain(bucket string, err error) error {
	switch {
	case errors.Is(err, store.ErrNoSuchBucket):
		return fault.Conflict.Errorf("there is no bucket named %q: create it first, in the console or with an S3 client", bucket)
	case errors.Is(err, store.ErrNoTarget):
		return fault.Conflict.Errorf(`%q is not replicated: "torpor replicate status" lists the buckets that are`, bucket)
	case errors.Is(err, store.ErrOtherTarget):
		return fault.Conflict.Errorf(`%q is replicated to another target, and may have only one: run "torpor replicate remove %s" first`, bucket, bucket)
	}
	return err
}
