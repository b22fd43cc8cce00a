package store

import (
	"errors"
	"time"

	"torpor/internal/catalogue"
)

// outboxPage is the most entries that one view reads, or one step of a first copy adds.
const outboxPage = 256

// Queue is a part of an outbox. Its numbers are stored.
type Queue uint8

// The queues. A key that changes goes to the back of Changed, wherever it was.
const (
	Changed Queue = iota
	// Existing has the objects that were there before the target.
	Existing
	// Asleep has those that wait for a cold disk.
	Asleep
	// Refused has those that could not be sent.
	Refused
	queues
)

// OutboxEntry is a key that its bucket's target lacks the present state of.
type OutboxEntry struct {
	Key   string
	Queue Queue
	// Since is the time of the first change that was not sent.
	Since time.Time
	Size  int64
	Via   Via
	// Reason is why it is in Refused.
	Reason string
	// Unfinished says that the target may have multipart uploads of the key.
	// UploadID, if not empty, is one that has parts of this very version.
	Unfinished bool
	UploadID   string
	// Origin is a key that the object was renamed from, under which the target may have its bytes.
	// Heir is a key whose entry may have this key as its Origin.
	Origin, Heir string

	// number is new with each change of the key.
	number uint64
}

type entryRecord struct {
	Key        []byte  `cbor:"1,keyasint"`
	Since      instant `cbor:"2,keyasint"`
	Size       int64   `cbor:"3,keyasint,omitempty"`
	Via        Via     `cbor:"4,keyasint,omitempty"`
	Reason     []byte  `cbor:"5,keyasint,omitempty"`
	Unfinished bool    `cbor:"6,keyasint,omitempty"`
	UploadID   []byte  `cbor:"7,keyasint,omitempty"`
	Origin     []byte  `cbor:"8,keyasint,omitempty"`
	Heir       []byte  `cbor:"9,keyasint,omitempty"`
}

// ticketRecord finds a key's entry.
type ticketRecord struct {
	Queue  Queue  `cbor:"1,keyasint,omitempty"`
	Number uint64 `cbor:"2,keyasint"`
}

// backlogRecord is apart from its targetRecord, since every change rewrites it.
type backlogRecord struct {
	Target   [8]byte       `cbor:"1,keyasint"`
	Number   uint64        `cbor:"2,keyasint,omitempty"` // the last that an entry got
	Objects  [queues]int64 `cbor:"3,keyasint"`
	Bytes    [queues]int64 `cbor:"4,keyasint"`
	Scanning instant       `cbor:"5,keyasint,omitempty"` // since when; 0 once the scan is done
	Scanned  []byte        `cbor:"6,keyasint,omitempty"` // the last key that it saw
	Settled  instant       `cbor:"7,keyasint,omitempty"`
}

// Next returns the entries of a queue that follow one, or its first ones after the zero OutboxEntry.
func (o *Outbox) Next(q Queue, after OutboxEntry) (entries []OutboxEntry, err error) {
	err = o.view(func(r catalogue.Reader, b *backlogRecord) (err error) {
		if entries = nil; b.Objects[q] > 0 {
			entries, err = loadEntries(r, queuePrefix(o.Bucket, q), entryKey(o.Bucket, q, after.number+1), outboxPage)
		}
		return err
	})
	return entries, err
}

// Check returns ErrStaleEntry if the key has changed since the entry was read, or the entry has moved or gone.
// Otherwise its change is durable: the target must get none that a crash could undo here.
func (o *Outbox) Check(entry OutboxEntry) error {
	if err := o.view(func(r catalogue.Reader, _ *backlogRecord) error { return o.check(r, entry) }); err != nil {
		return err
	}
	return o.store.CommitDeferred()
}

// Entry returns a key's entry, or nil.
func (o *Outbox) Entry(key string) (entry *OutboxEntry, err error) {
	err = o.view(func(r catalogue.Reader, _ *backlogRecord) (err error) {
		entry, err = findEntry(r, o.Bucket, key)
		return err
	})
	return entry, err
}

func (o *Outbox) check(r catalogue.Reader, entry OutboxEntry) error {
	value, err := r.Get(entryKey(o.Bucket, entry.Queue, entry.number))
	if err == nil && value == nil {
		return ErrStaleEntry
	}
	return err
}

// Update keeps what change makes of an entry's Queue, Reason and upload, unless Check would fail.
func (o *Outbox) Update(entry *OutboxEntry, change func(*OutboxEntry)) error {
	changed := *entry
	change(&changed)
	err := o.edit(func(e *edit) error {
		if err := o.check(e.tx, *entry); err != nil {
			return err
		}
		e.dequeue(*entry)
		e.enqueue(changed)
		return nil
	})
	if err == nil {
		*entry = changed
	}
	return err
}

// Settle records that the target has the key as it was at a time. The entry goes only if the key has not changed since.
func (o *Outbox) Settle(entry OutboxEntry, asOf time.Time) error {
	return o.edit(func(e *edit) error {
		e.backlog.Settled = e.now.latest
		current, err := e.entryOf(entry.Key)
		if current == nil {
			return err
		}
		if e.dequeue(*current); current.number != entry.number {
			current.Since = asOf
			e.enqueue(*current)
		}
		return nil
	})
}

// Scan puts the next of the objects that were there before the target in Existing, and reports whether that was the last.
func (o *Outbox) Scan() (done bool, err error) {
	err = o.edit(func(e *edit) error {
		b := e.backlog
		if done = b.Scanning == 0; done {
			e.backlog = nil // Leaves nothing to be saved.
			return nil
		}
		var found []OutboxEntry
		prefix := objectKey(e.name, "")
		err := e.tx.Scan(prefix, objectKey(e.name, string(b.Scanned)+"\x00"), func(k, value []byte) (catalogue.Step, error) {
			var v objectRecord
			if err := decode(k, value, &v); err != nil || len(found) == outboxPage {
				return catalogue.Stop(), err
			}
			found = append(found, OutboxEntry{Key: string(k[len(prefix):]), Queue: Existing, Since: b.Scanning.time(), Size: v.Size})
			return catalogue.Next(), nil
		})
		if err != nil {
			return err
		}
		for _, entry := range found {
			switch queued, err := e.entryOf(entry.Key); {
			case err != nil:
				return err
			case queued == nil:
				b.Number++
				entry.number = b.Number
				e.enqueue(entry)
			}
			b.Scanned = []byte(entry.Key)
		}
		if done = len(found) < outboxPage; done {
			b.Scanning, b.Scanned = 0, nil
		}
		return nil
	})
	return done, err
}

func (o *Outbox) view(read func(catalogue.Reader, *backlogRecord) error) error {
	return o.store.journal.View(func(r catalogue.Reader) error {
		b, err := load[backlogRecord](r, backlogKey(o.Bucket))
		if err != nil {
			return err
		}
		if b == nil || b.Target != o.id {
			return ErrNoTarget
		}
		return read(r, b)
	})
}

func (o *Outbox) edit(change func(*edit) error) error {
	err := o.store.edit(o.Bucket, o.BucketID, func(e *edit) error {
		if err := e.loadBacklog(); err != nil {
			return err
		}
		if e.backlog == nil || e.backlog.Target != o.id || e.bucket.Outbox == noOutbox {
			return ErrNoTarget
		}
		return change(e)
	})
	if errors.Is(err, ErrNoSuchBucket) {
		return ErrNoTarget
	}
	return err
}

// loadEntries returns up to n.
func loadEntries(r catalogue.Reader, prefix, from []byte, n int) (entries []OutboxEntry, err error) {
	if from == nil {
		from = prefix
	}
	err = r.Scan(prefix, from, func(k, value []byte) (catalogue.Step, error) {
		var record entryRecord
		if err := decode(k, value, &record); err != nil || len(entries) == n {
			return catalogue.Stop(), err
		}
		entries = append(entries, record.entry(splitEntryKey(k)))
		return catalogue.Next(), nil
	})
	return entries, err
}

func (r *entryRecord) entry(q Queue, number uint64) OutboxEntry {
	return OutboxEntry{
		Key: string(r.Key), Queue: q, Since: r.Since.time(), Size: r.Size, Via: r.Via,
		Reason: string(r.Reason), Unfinished: r.Unfinished, UploadID: string(r.UploadID), number: number,
		Origin: string(r.Origin), Heir: string(r.Heir),
	}
}

func (e *OutboxEntry) record() entryRecord {
	return entryRecord{
		Key: []byte(e.Key), Since: instant(e.Since.UnixNano()), Size: e.Size, Via: e.Via,
		Reason: []byte(e.Reason), Unfinished: e.Unfinished, UploadID: []byte(e.UploadID),
		Origin: []byte(e.Origin), Heir: []byte(e.Heir),
	}
}
