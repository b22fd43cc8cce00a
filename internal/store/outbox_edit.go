package store

import (
	"cmp"
	"maps"
	"slices"

	"torpor/internal/catalogue"
)

// outboxEdit is the part of an edit that keeps the outbox. It is unused in a bucket without a target.
type outboxEdit struct {
	// touched has the new listed version of each key whose listed version changed, or nil if it has none.
	touched map[string]*objectRecord
	// origins has, for each key that an object was renamed to, the key under which the target may have it.
	origins map[string]string
	// via is whence the changes came, and retagged says that they leave the bytes as they were.
	via      Via
	retagged bool
	// backlog is saved at the end, if it was loaded.
	backlog *backlogRecord
	// announce has the watcher called after the commit.
	announce bool
}

func (e *edit) touch(key string, listed *objectRecord) {
	if e.presence != nil {
		e.presence[key] = listed != nil
	}
	if e.bucket.Outbox == noOutbox {
		return
	}
	if e.touched == nil {
		e.touched = map[string]*objectRecord{}
	}
	e.touched[key] = listed
	e.written += 3 * len(key)
}

// noteRename lets the target copy what it has, however often that is renamed before it is sent.
func (e *edit) noteRename(from, to string) error {
	if e.bucket.Outbox == noOutbox {
		return nil
	}
	unsent, err := e.entryOf(from)
	if unsent != nil && unsent.Origin != "" {
		from = unsent.Origin
	}
	if e.origins == nil {
		e.origins = map[string]string{}
	}
	e.origins[to] = from
	return err
}

// saveOutbox ends every edit, so no change is ever committed without its entry.
func (e *edit) saveOutbox() error {
	if len(e.touched) > 0 {
		if err := e.loadBacklog(); err != nil {
			return err
		}
		for _, key := range slices.Sorted(maps.Keys(e.touched)) {
			if err := e.requeue(key, e.touched[key]); err != nil {
				return err
			}
		}
		for _, key := range slices.Sorted(maps.Keys(e.origins)) {
			if err := e.nameHeir(e.origins[key], key); err != nil {
				return err
			}
		}
	}
	if e.backlog != nil {
		e.tx.Set(backlogKey(e.name), catalogue.Marshal(e.backlog))
	}
	return nil
}

// requeue replaces a key's entry, if it has one, by a new one at the back of Changed.
func (e *edit) requeue(key string, listed *objectRecord) error {
	old, err := e.entryOf(key)
	if err != nil {
		return err
	}
	entry := OutboxEntry{Key: key, Since: e.now.latest.time(), Via: e.via, Origin: e.origins[key]}
	if old != nil {
		e.dequeue(*old)
		entry.Since, entry.Unfinished, entry.Heir = old.Since, old.Unfinished, old.Heir
		if listed != nil && listed.Size == old.Size { // Perhaps only its attributes have changed.
			entry.Origin = cmp.Or(entry.Origin, old.Origin)
		}
		if e.retagged && !slices.Equal(old.Via, e.via) {
			entry.Via = nil // No other bucket has both the bytes and the tags.
		}
	}
	if listed != nil {
		entry.Size = listed.Size
	}
	e.backlog.Number++
	entry.number, e.announce = e.backlog.Number, true
	e.enqueue(entry)
	return nil
}

// nameHeir keeps the entry of a key, if it has one, from being sent before that of its heir.
func (e *edit) nameHeir(key, heir string) error {
	entry, err := e.entryOf(key)
	if entry != nil && key != heir {
		e.dequeue(*entry)
		entry.Heir = heir
		e.enqueue(*entry)
	}
	return err
}

func (e *edit) loadBacklog() (err error) {
	if e.backlog == nil {
		e.backlog, err = load[backlogRecord](e.tx, backlogKey(e.name))
	}
	return err
}

// entryOf returns nil if the key has none.
func (e *edit) entryOf(key string) (*OutboxEntry, error) { return findEntry(e.tx, e.name, key) }

func findEntry(r catalogue.Reader, bucket, key string) (*OutboxEntry, error) {
	ticket, err := load[ticketRecord](r, ticketKey(bucket, key))
	if ticket == nil {
		return nil, err
	}
	record, err := load[entryRecord](r, entryKey(bucket, ticket.Queue, ticket.Number))
	if record == nil {
		return nil, err
	}
	return new(record.entry(ticket.Queue, ticket.Number)), nil
}

func (e *edit) enqueue(entry OutboxEntry) {
	e.tx.Set(entryKey(e.name, entry.Queue, entry.number), catalogue.Marshal(entry.record()))
	e.tx.Set(ticketKey(e.name, entry.Key), catalogue.Marshal(ticketRecord{entry.Queue, entry.number}))
	e.backlog.Objects[entry.Queue]++
	e.backlog.Bytes[entry.Queue] += entry.Size
}

func (e *edit) dequeue(entry OutboxEntry) {
	e.tx.Delete(entryKey(e.name, entry.Queue, entry.number))
	e.tx.Delete(ticketKey(e.name, entry.Key))
	e.backlog.Objects[entry.Queue]--
	e.backlog.Bytes[entry.Queue] -= entry.Size
}
