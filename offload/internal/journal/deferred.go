package journal

import (
	"sync/atomic"
	"time"

	"torpor/internal/catalogue"
)

const (
	// deferTime leaves half of the promised second to the sync.
	deferTime = 500 * time.Millisecond
	// maxDeferred bounds the bytes of deferred changes, and so what they add to another's commit.
	maxDeferred = 512 << 10
)

// deferred is the changes that the index shows and the log lacks. They begin the next record, so a crash loses
// only the latest transactions. The ledger hears of them with that record, so until then no blob dies of them,
// and no cut or checkpoint has them. The log's lock guards all but waiting.
type deferred struct {
	// changes is nil, and waiting false, if there are none.
	changes *catalogue.Overlay
	waiting atomic.Bool
	// size counts their bytes, and excused those that should start no reclaim.
	size, excused int
	// stored is their change in the size of the live blobs.
	stored int64
	// failed says that a record with them was not written. No more join them.
	failed bool
	timer  *time.Timer
}

// Defer lets Update return once the transaction is visible. It is durable within a second, or with the next
// transaction that is not deferred, or after CommitDeferred. One that adopts a blob or urges a reclaim is never deferred.
func (tx *Tx) Defer() { tx.deferred = true }

// CommitDeferred makes the deferred transactions durable. It costs nothing if there are none.
func (j *Journal) CommitDeferred() error {
	if !j.Log.deferred.waiting.Load() {
		return nil
	}
	return j.Update(func(*Tx) error { return nil })
}

func sizeOf(changes []catalogue.Change) (size int) {
	for _, c := range changes {
		size += len(c.Key) + len(c.Value)
	}
	return size
}

func (d *deferred) admits(changes []catalogue.Change) bool {
	return !d.failed && d.size+sizeOf(changes) <= maxDeferred
}

// followedBy returns the deferred changes, and then later ones. A key may be in both.
func (d *deferred) followedBy(later []catalogue.Change) []catalogue.Change {
	if d.changes == nil {
		return later
	}
	return append(d.changes.Changes(), later...)
}

func (d *deferred) clear() {
	if d.timer != nil {
		d.timer.Stop()
	}
	d.changes, d.size, d.excused, d.stored, d.failed, d.timer = nil, 0, 0, 0, false, nil
	d.waiting.Store(false)
}

// deferChanges shows changes in the index, and keeps them for the next record. The caller holds the log's lock.
func (j *Journal) deferChanges(result outcome) {
	d := &j.Log.deferred
	if d.changes == nil {
		d.changes = catalogue.NewOverlay(nil)
		d.waiting.Store(true) // Before a reader can see them, so that its CommitDeferred waits.
		j.syncLater()
	}
	for _, c := range result.changes {
		d.changes.Add(c)
	}
	d.size, d.excused, d.stored = d.size+sizeOf(result.changes), d.excused+result.excused, d.stored+result.stored
	// An index that is built anew gets them too.
	if !j.Index.broken.Load() && j.Index.indexFailed(j.Index.db.Amend(result.changes)) == nil {
		j.Index.db.Publish(j.Log.last)
	}
}

// syncLater has the deferred changes written in time, and again until that succeeds. The caller holds the log's lock.
func (j *Journal) syncLater() {
	if j.cfg.Serial {
		return
	}
	d := &j.Log.deferred
	mine := d.changes
	d.timer = time.AfterFunc(deferTime, func() {
		defer j.Segments.DeleteRetired()
		j.Log.mu.Lock()
		defer j.Log.mu.Unlock()
		if d.changes != mine {
			return
		}
		known := d.failed
		if err := j.writeDeferred(); err != nil && d.changes == mine {
			if j.syncLater(); !known {
				j.cfg.Logger.Error("changes of names and attributes could not be made durable; trying on", "reason", err)
			}
		}
	})
}

// writeDeferred is called with the log's lock held.
func (j *Journal) writeDeferred() error {
	if j.Log.deferred.changes == nil {
		return nil
	}
	return j.writeRecord(outcome{})
}

// endDeferring is the last chance of the deferred changes. The caller holds the log's lock.
func (j *Journal) endDeferring() {
	if err := j.writeDeferred(); err != nil {
		j.cfg.Logger.Error("the last changes of names and attributes are lost", "reason", err)
		j.Index.broken.Store(true) // It has what the log lacks, so the next start must not reuse it.
		j.Log.deferred.clear()
	}
}
