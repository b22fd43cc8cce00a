package store

import (
	"crypto/rand"
	"errors"

	"torpor/internal/catalogue"
	"torpor/offload"
)

// attributeRoom is left free in a new version's record, so that it can always
// gain tags, an ACL or a lock, and become noncurrent.
const attributeRoom = 50_000

// edit is a transaction on one bucket. All changes to versions go through it.
type edit struct {
	tx     *offload.Tx
	name   string
	bucket *bucketRecord
	now    moment
	// usage is saved at the end, if it differs from before.
	usage, before usageRecord
	// written roughly counts the bytes of the transaction.
	written int
	// admitted says that the quota was checked for the whole of which this is a part.
	admitted bool
	// presence, if anyone watches, says of each key whose current version changed whether it has one.
	presence map[string]bool
	// filled has the keys whose current version has bytes, and was written.
	filled []string
	// former has the records that were changed while a snapshot was due, in case the transaction goes on to take it.
	former []formerRecord
	// twin is for the next version that is added.
	twin uint64
	// promise, if not nil, is for the version that is being added.
	promise *VersionPromise
	// overwriting says that what is displaced makes way for a new object.
	overwriting bool
	// vacated has the keys that lost their current version, and the folders above them, if the bucket has links.
	vacated map[string]bool
	outboxEdit
}

// edit runs change again if it has had to wait for a folder that is being renamed.
func (s *Store) edit(bucket string, id BucketID, change func(*edit) error) error {
	return s.editThrough(s.journal.Update, bucket, id, change)
}

func (s *Store) editThrough(update func(func(*offload.Tx) error) error, bucket string, id BucketID, change func(*edit) error) error {
	e, names := new(edit), s.nameWatcher.Load()
	err := update(func(tx *offload.Tx) (err error) {
		if *e = (edit{tx: tx, name: bucket, now: s.now()}); names != nil {
			e.presence = map[string]bool{}
		}
		if e.bucket, err = loadBucket(tx, bucket, id); err != nil {
			return err
		}
		if e.before, err = loadUsage(tx, bucket); err != nil {
			return err
		}
		e.usage = e.before
		// Setting a quota is not subject to it.
		limits := *e.bucket
		if err := change(e); err != nil {
			return err
		}
		if err := e.endVacatedLinks(); err != nil {
			return err
		}
		if err := e.saveOutbox(); err != nil || e.usage == e.before {
			return err
		}
		if tx.Set(usageKey(bucket), catalogue.Marshal(e.usage)); e.admitted {
			return nil
		}
		used := e.before.usage().Total()
		return limits.checkQuota(used, e.usage.usage().Total()-used)
	})
	if watcher := s.outboxWatcher.Load(); e.announce && watcher != nil {
		(*watcher)(bucket)
	}
	if err == nil {
		for key, exists := range e.presence {
			(*names)(bucket, key, exists)
		}
		s.noteWritten(bucket, e.filled)
	}
	return err
}

// WatchNames has watcher told of each key that comes, goes or changes, once that is visible and before the call that did it returns.
// It may hear of racing changes in either order, and must not call the Store.
func (s *Store) WatchNames(watcher func(bucket, key string, exists bool)) {
	s.nameWatcher.Store(&watcher)
}

func (e *edit) history(key string) history { return history{e.tx, e.name, e.bucket, key} }

// refusal is an error that comes before any change, so the transaction may go on.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

// splitRefusal tells a refusal's reason from a failure.
func splitRefusal(err error) (reason, failure error) {
	if r, ok := errors.AsType[refusal](err); ok {
		return r.error, nil
	}
	return nil, err
}

// removal is the authority on which a version is destroyed.
type removal struct {
	bypassGovernance bool
	check            func(Object) error
}

func (r removal) allows(key string, v *objectRecord, now moment) error {
	if r.check != nil {
		if err := r.check(v.object(key)); err != nil {
			return err
		}
	}
	return v.Attributes.checkUnlocked(now, r.bypassGovernance)
}

// remove destroys a version, unless it is locked. Nothing else frees a
// version's bytes, or deletes its record without filing it again.
func (e *edit) remove(key string, v *objectRecord, authority removal) error {
	if err := authority.allows(key, v, e.now); err != nil {
		return refusal{err}
	}
	if e.loses(v) {
		if err := e.beforeLoss(); err != nil {
			return err
		}
	}
	if err := e.unfile(key, v); err != nil {
		return err
	}
	e.written += 64 * len(v.Extents)
	return unref(e.tx, v.Extents)
}

// removeAndPromote is remove, after which the newest version left is the current one.
func (e *edit) removeAndPromote(key string, v *objectRecord, authority removal) error {
	if err := e.remove(key, v, authority); err != nil || v.Superseded != 0 {
		return err
	}
	next, err := e.history(key).newestUnlisted()
	if next == nil {
		return err
	}
	return e.refile(key, next, 0)
}

// add makes v the key's current version. Its extents must already hold their
// references, since a version that it replaces may share their blobs.
func (e *edit) add(key string, v *objectRecord, authority removal) error {
	v.Twin, e.twin, e.overwriting = e.twin, 0, !v.Marker
	defer func() { e.overwriting = false }()
	h := e.history(key)
	victim, err := h.victim()
	if err == nil && victim != nil {
		err = e.remove(key, victim, authority)
	}
	if err != nil {
		return err
	}
	v.Modified, v.Superseded, v.Sequence, v.Nonce = e.now.latest, 0, 0, nil
	var newest uint64
	if e.bucket.Versioning != Unversioned {
		current, err := h.current()
		if current != nil {
			newest = current.Sequence
		}
		if err == nil && current != nil && current.Superseded == 0 {
			err = e.refile(key, current, e.now.latest)
		}
		if err != nil {
			return err
		}
		e.usage.Sequence++
		v.Sequence = e.usage.Sequence
	}
	if e.bucket.Versioning == VersioningEnabled {
		v.Nonce = make([]byte, nonceSize)
		rand.Read(v.Nonce)
	}
	if err := e.promise.keep(v, newest); err != nil {
		return err
	}
	if !v.Marker && v.Attributes.Mode == 0 {
		retention, err := DefaultRetention(e.bucket.DefaultRetention).from(e.now)
		if err != nil {
			return err
		}
		v.Attributes.setRetention(retention)
	}
	return e.file(key, v, catalogue.MaxValue-attributeRoom)
}

// refile makes v noncurrent since a time, or current if that is 0.
func (e *edit) refile(key string, v *objectRecord, superseded instant) error {
	if e.loses(v) && superseded != 0 {
		if err := e.beforeLoss(); err != nil {
			return err
		}
	}
	if err := e.unfile(key, v); err != nil {
		return err
	}
	v.Superseded = superseded
	return e.file(key, v, catalogue.MaxValue)
}

func (e *edit) file(key string, v *objectRecord, limit int) error {
	if v.Born = 0; v.listed() {
		v.Born = e.noteChange()
		e.touch(key, v)
	}
	return e.put(key, v, limit)
}

// put is the part of file that neither snapshots nor replication notice.
func (e *edit) put(key string, v *objectRecord, limit int) error {
	k, value := e.history(key).place(v), v.encode()
	if len(value) > limit && v.Head != nil {
		v.Head = nil
		value = v.encode()
	}
	if len(value) > limit {
		return ErrTooFragmented
	}
	e.tx.Set(k, value)
	if v.Nonce == nil && !v.listed() {
		e.tx.Set(nullKey(e.name, key), catalogue.Marshal(nullRecord{Sequence: v.Sequence}))
	}
	e.noteUntidy(key, v, true)
	if v.Size > 0 && v.listed() {
		e.filled = append(e.filled, key)
	}
	e.written += len(k) + len(value)
	return e.count(v, 1)
}

func (e *edit) unfile(key string, v *objectRecord) error {
	if v.listed() {
		if err := e.preserve(key, v.Born); err != nil {
			return err
		}
	}
	e.tx.Delete(e.history(key).place(v))
	if v.Nonce == nil && !v.listed() {
		e.tx.Delete(nullKey(e.name, key))
	}
	if v.listed() {
		e.touch(key, nil)
		e.noteVacated(key)
	}
	e.noteUntidy(key, v, false)
	return e.count(v, -1)
}
