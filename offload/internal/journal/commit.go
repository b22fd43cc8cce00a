package journal

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"

	"torpor/internal/catalogue"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

// maxGroupSize bounds a group of transactions, which is one record and one sync.
const maxGroupSize = 4 << 20

type request struct {
	change func(*Tx) error
	err    error
}

// Update runs change alone against the newest state, and returns once its writes
// are durable and visible. If change fails, nothing is written. Either way, all
// that it has read is durable by then. Tx.Defer waives the durability.
//
// change runs at most once, on any goroutine. It must be quick, and must not call the Journal.
func (j *Journal) Update(change func(*Tx) error) error {
	mine := &request{change: change}
	if j.commits.join(mine, j.commit) {
		j.Segments.DeleteRetired()
	}
	return mine.err
}

// commit runs the first of the requests, and as many more as fit in a record, and returns how many it settled.
func (j *Journal) commit(group []*request) int {
	err := j.Index.withIndex(func() error {
		j.Log.mu.Lock()
		defer j.Log.mu.Unlock()
		j.Index.checkIndexRoom()
		var result outcome
		err := j.Index.view(func(base catalogue.Reader) error {
			group, result = j.runGroup(base, group)
			return nil
		})
		if err != nil {
			return err
		}
		return j.commitChanges(result)
	})
	for _, r := range group {
		// Even a refusal falls with the group: it may rest on another's write.
		r.err = cmp.Or(err, j.Index.indexFailed(r.err))
	}
	return len(group)
}

// outcome is what a group of transactions did.
type outcome struct {
	changes []catalogue.Change
	// stored is the change in the size of the live blobs.
	stored int64
	// excused is the size of those that should start no reclaim.
	excused int
	// awaited says that not all of them were deferred.
	awaited bool
}

func (j *Journal) runGroup(base catalogue.Reader, group []*request) (ran []*request, result outcome) {
	overlay := catalogue.NewOverlay(base)
	var size int
	for i, r := range group {
		if size >= maxGroupSize {
			group = group[:i]
			break
		}
		tx := &Tx{Reader: overlay, journal: j, overlay: overlay}
		mark := overlay.Len()
		if r.err = tx.run(r.change); r.err == nil {
			// A record must not reach a disk before the chunks that it names. The first sync serves the whole group.
			r.err = j.Segments.syncChunks(tx.named)
		}
		result.awaited = result.awaited || !tx.deferred || tx.pressing
		if r.err != nil {
			overlay.Undo(mark)
			continue
		}
		size, result.stored = size+tx.size, result.stored+tx.stored
		if tx.excused {
			result.excused += tx.size
		}
	}
	if result.stored != 0 {
		stored := j.Log.deferred.stored + result.stored
		j.Ledger.locked(func() { stored += j.Ledger.stored })
		overlay.Add(catalogue.Change{Key: []byte(storedKey), Value: catalogue.Marshal(stored)})
	}
	result.changes = overlay.Changes()
	return group, result
}

// run keeps a panic from leaving the queue without a leader.
func (tx *Tx) run(change func(*Tx) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a transaction panicked: %v\n%s", cause, debug.Stack())
		}
	}()
	err = change(tx)
	return cmp.Or(err, tx.err)
}

func (j *Journal) commitChanges(result outcome) error {
	if len(result.changes) == 0 {
		if result.awaited {
			return j.writeDeferred()
		}
		return nil
	}
	if err := j.Ledger.checkLogRoom(result.changes); err != nil {
		return err
	}
	if !result.awaited && j.Log.deferred.admits(result.changes) {
		j.deferChanges(result)
		return nil
	}
	return j.writeRecord(result)
}

// writeRecord makes the deferred changes durable, and with them fresh ones, which the index lacks. The caller holds the log's lock.
func (j *Journal) writeRecord(fresh outcome) error {
	changes := j.Log.deferred.followedBy(fresh.changes)
	if excused := min(j.Log.deferred.excused+fresh.excused, sizeOf(changes)); excused > 0 {
		changes = append(changes, catalogue.Change{Key: []byte(excusedKey), Value: catalogue.Marshal(excused)})
	}
	r, err := j.Log.appendRecord(changes)
	if err != nil {
		j.Log.deferred.failed = j.Log.deferred.waiting.Load()
		return err
	}
	j.Log.deferred.clear()
	// The record is durable, so it has happened, whatever becomes of the index.
	applied := !j.Index.broken.Load() && j.Index.indexFailed(j.Index.db.Apply(r.sequence, fresh.changes)) == nil
	j.visible.Lock()
	defer j.visible.Unlock()
	if applied {
		j.Index.db.Publish(r.sequence)
	}
	j.Ledger.mu.Lock()
	defer j.Ledger.mu.Unlock()
	if err := j.Ledger.observe(r, changes); err != nil {
		return errors.Join(mirror.ErrUnavailable, err)
	}
	if j.Ledger.filling() {
		j.Ledger.poke()
	}
	return nil
}

// Hold is View, and also keeps the blobs that read returns readable until
// release is called, even if they are deleted meanwhile.
func (j *Journal) Hold(read func(catalogue.Reader) ([]pool.BlobID, error)) (release func(), err error) {
	h := new(readerHold)
	err = j.Index.withIndex(func() error {
		j.visible.RLock()
		defer j.visible.RUnlock()
		err := j.Index.view(func(r catalogue.Reader) (err error) {
			h.blobs, err = read(r)
			return err
		})
		if err == nil {
			j.Ledger.locked(func() { j.Ledger.uncounted[h] = true })
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return func() {
		var counted bool
		j.Ledger.locked(func() {
			counted = !j.Ledger.uncounted[h]
			delete(j.Ledger.uncounted, h)
		})
		if counted {
			j.Segments.Release(h.blobs...)
		}
		h.blobs = nil
	}, nil
}
