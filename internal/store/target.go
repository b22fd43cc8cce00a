package store

import (
	"crypto/rand"
	"errors"
	"time"

	"torpor/internal/catalogue"
	"torpor/offload"
)

// Target is a bucket in another store, to which a bucket's changes are copied.
type Target struct {
	Endpoint, Region, Bucket, Prefix string
	AccessKey, SecretKey             string
	CA                               []byte
	// Deletes and Wake mean nothing to the store.
	Deletes, Wake bool
}

type targetRecord struct {
	ID        [8]byte `cbor:"1,keyasint"`
	Endpoint  []byte  `cbor:"2,keyasint"`
	Region    []byte  `cbor:"3,keyasint,omitempty"`
	Bucket    []byte  `cbor:"4,keyasint"`
	Prefix    []byte  `cbor:"5,keyasint,omitempty"`
	AccessKey []byte  `cbor:"6,keyasint,omitempty"`
	SecretKey []byte  `cbor:"7,keyasint,omitempty"` // in the clear, as format 1 has it
	CA        []byte  `cbor:"8,keyasint,omitempty"`
	Wake      bool    `cbor:"9,keyasint,omitempty"`
	Recovery  int64   `cbor:"10,keyasint,omitempty"` // the pool's last, when the target was set or resumed
	Sealed    sealed  `cbor:"11,keyasint,omitempty"`
	Held      bool    `cbor:"12,keyasint,omitempty"` // the user has paused it
}

// What a bucket's target takes. The numbers are stored.
type outboxMode uint8

const (
	noOutbox         outboxMode = 0
	outboxOfWrites   outboxMode = 1
	outboxOfAnything outboxMode = 2
)

// Outbox is a bucket's changes that its target lacks. Its fields are as they were when it was
// returned. Its methods fail with ErrNoTarget once the target or the bucket is removed.
type Outbox struct {
	Bucket   string
	BucketID BucketID
	Target   Target
	// Paused says that the pool was recovered since the target was set or resumed. The
	// target may then have the only copy of later writes, which the outbox would overwrite.
	// A target whose secret the master key does not open is paused too.
	// So is one that the user has paused, and ByUser says that there is no other cause.
	Paused, ByUser bool

	store *Store
	id    [8]byte
}

// SetTarget gives a bucket a target, and begins its first copy. If it has that
// target already, the keys and options are replaced, and its outbox stays.
func (s *Store) SetTarget(bucket string, id BucketID, t Target) (*Outbox, error) {
	if err := s.dropRemoved(bucket); err != nil {
		return nil, err
	}
	record := targetRecord{
		Endpoint: []byte(t.Endpoint), Region: []byte(t.Region), Bucket: []byte(t.Bucket), Prefix: []byte(t.Prefix),
		AccessKey: []byte(t.AccessKey), CA: t.CA, Wake: t.Wake,
	}
	err := s.edit(bucket, id, func(e *edit) error {
		old, err := load[targetRecord](e.tx, targetKey(bucket))
		switch {
		case err != nil:
			return err
		case old == nil:
			rand.Read(record.ID[:])
			if record.Recovery, err = offload.LastRecovery(e.tx); err != nil {
				return err
			}
			e.tx.Set(backlogKey(bucket), catalogue.Marshal(backlogRecord{Target: record.ID, Scanning: e.now.latest}))
		case e.bucket.Outbox == noOutbox || string(old.Endpoint) != t.Endpoint || string(old.Bucket) != t.Bucket || string(old.Prefix) != t.Prefix:
			return ErrOtherTarget
		default:
			record.ID, record.Recovery, record.Held = old.ID, old.Recovery, old.Held
		}
		if record.Sealed, err = s.seal(e.tx, targetKey(bucket), []byte(t.SecretKey)); err != nil {
			return err
		}
		e.tx.Set(targetKey(bucket), catalogue.Marshal(record))
		if t.Deletes {
			e.setOutbox(outboxOfAnything)
		} else {
			e.setOutbox(outboxOfWrites)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return s.Outbox(bucket)
}

func (e *edit) setOutbox(mode outboxMode) {
	urge(e.tx, when(mode != e.bucket.Outbox, targetChanged))
	e.bucket.Outbox = mode
	e.bucket.Revision++
	e.tx.Set(bucketKey(e.name), catalogue.Marshal(e.bucket))
}

// Outbox returns that of a bucket, or ErrNoTarget.
func (s *Store) Outbox(bucket string) (outbox *Outbox, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, b *bucketRecord) error {
		t, err := load[targetRecord](r, targetKey(bucket))
		if err != nil {
			return err
		}
		if t == nil || b.Outbox == noOutbox {
			return ErrNoTarget
		}
		recovery, err := offload.LastRecovery(r)
		secret, locked := s.secretOf(targetKey(bucket), t.Sealed, t.SecretKey)
		forced := t.Recovery != recovery || locked != nil
		outbox = &Outbox{Bucket: bucket, BucketID: b.ID, Paused: forced || t.Held, ByUser: t.Held && !forced, store: s, id: t.ID, Target: Target{
			Endpoint: string(t.Endpoint), Region: string(t.Region), Bucket: string(t.Bucket), Prefix: string(t.Prefix),
			AccessKey: string(t.AccessKey), SecretKey: secret, CA: t.CA,
			Deletes: b.Outbox == outboxOfAnything, Wake: t.Wake,
		}}
		return err
	})
	return outbox, err
}

// Outboxes lists those of all buckets, by name. It finishes any removal that a crash cut short.
func (s *Store) Outboxes() (outboxes []*Outbox, err error) {
	var buckets []string
	err = s.journal.View(func(r catalogue.Reader) error {
		buckets = nil
		return eachRecord(r, []byte(targetKind), func(k []byte, _ *targetRecord) { buckets = append(buckets, string(k[len(targetKind):])) })
	})
	if err != nil {
		return nil, err
	}
	for _, bucket := range buckets {
		switch outbox, err := s.Outbox(bucket); {
		case err == nil:
			outboxes = append(outboxes, outbox)
		case errors.Is(err, ErrNoTarget):
			_ = s.dropRemoved(bucket) // What is left only takes space, and the next call tries again.
		case !errors.Is(err, ErrNoSuchBucket):
			return nil, err
		}
	}
	return outboxes, nil
}

// WatchOutboxes has changed called after each commit that adds to a bucket's
// outbox or deletes the bucket. It runs on the writer's goroutine, and must be quick.
func (s *Store) WatchOutboxes(changed func(bucket string)) { s.outboxWatcher.Store(&changed) }

// Pause lasts until Resume. Changes still join the outbox.
func (o *Outbox) Pause() error {
	return o.edit(func(e *edit) error {
		t, err := load[targetRecord](e.tx, targetKey(e.name))
		if err != nil {
			return err
		}
		t.Held = true
		e.tx.Set(targetKey(e.name), catalogue.Marshal(t))
		return nil
	})
}

// Resume ends a pause.
func (o *Outbox) Resume() error {
	return o.edit(func(e *edit) error {
		t, err := load[targetRecord](e.tx, targetKey(e.name))
		if err != nil {
			return err
		}
		if _, err := o.store.secretOf(targetKey(e.name), t.Sealed, t.SecretKey); err != nil {
			return err
		}
		t.Held = false
		t.Recovery, err = offload.LastRecovery(e.tx)
		e.tx.Set(targetKey(e.name), catalogue.Marshal(t))
		return err
	})
}

// Remove forgets the target and all that it lacks.
func (o *Outbox) Remove() error {
	err := o.edit(func(e *edit) error {
		e.setOutbox(noOutbox)
		return nil
	})
	if err != nil {
		return err
	}
	return o.store.dropRemoved(o.Bucket)
}

// dropRemoved deletes the records of a target that its bucket no longer has.
func (s *Store) dropRemoved(bucket string) error {
	for done := false; !done; {
		err := s.edit(bucket, BucketID{}, func(e *edit) (err error) {
			if done = e.bucket.Outbox != noOutbox; !done {
				done, err = e.dropSomeOutbox()
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// dropSomeOutbox deletes a page of entries, or the target if they are all gone.
func (e *edit) dropSomeOutbox() (done bool, err error) {
	if err := e.loadBacklog(); err != nil || e.backlog == nil {
		return err == nil, err
	}
	entries, err := loadEntries(e.tx, entryPrefix(e.name), nil, MaxPage)
	for _, entry := range entries {
		e.dequeue(entry)
	}
	if err != nil || len(entries) == MaxPage {
		return false, err
	}
	e.tx.Delete(targetKey(e.name))
	e.tx.Delete(backlogKey(e.name))
	e.backlog, e.announce = nil, true
	return true, nil
}

// Backlog counts what a target lacks.
type Backlog struct {
	// Objects and Bytes are by Queue.
	Objects, Bytes [queues]int64
	// Scanning says that the first copy has not yet put every object in the outbox.
	Scanning bool
	// Oldest is since when a change has waited, of those near the head of any queue but Refused.
	Oldest time.Time
	// Settled is when the target was last brought up to date on a key.
	Settled time.Time
}

// Backlog is quick however much there is.
func (o *Outbox) Backlog() (backlog Backlog, err error) {
	err = o.view(func(r catalogue.Reader, b *backlogRecord) error {
		backlog = Backlog{Objects: b.Objects, Bytes: b.Bytes, Scanning: b.Scanning != 0}
		if b.Settled != 0 {
			backlog.Settled = b.Settled.time()
		}
		if backlog.Scanning {
			backlog.Oldest = b.Scanning.time()
		}
		for q := range Refused {
			if b.Objects[q] == 0 {
				continue
			}
			// A key that changes again goes to the back, and keeps its age. So the first need not be the oldest.
			entries, err := loadEntries(r, queuePrefix(o.Bucket, q), nil, outboxPage)
			if err != nil {
				return err
			}
			for _, entry := range entries {
				if backlog.Oldest.IsZero() || entry.Since.Before(backlog.Oldest) {
					backlog.Oldest = entry.Since
				}
			}
		}
		return nil
	})
	return backlog, err
}
