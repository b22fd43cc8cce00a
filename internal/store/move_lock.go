package store

import (
	"bytes"
	"errors"
	"sync"
	"sync/atomic"

	"torpor/internal/catalogue"
	"torpor/offload"
	"torpor/pool"
)

var (
	errMoving      = errors.New("the folder is being renamed")
	errLockChanged = errors.New("a folder's rename began or ended")
)

// lockingJournal keeps all views and transactions from seeing a folder that is half renamed.
// One that reaches into either name is abandoned, and runs again when the rename is done.
type lockingJournal struct {
	*offload.Journal
	// await returns when no rename is under way. It finishes one that was interrupted.
	await func() error
	// moving is held by the one who moves a large folder.
	moving sync.Mutex
	// lock is nil until the catalogue has been asked. Each change of it is a new value.
	lock atomic.Pointer[moveLock]
}

// moveLock has the prefixes of the locked catalogue keys, if any.
type moveLock [][]byte

func (m *moveRecord) lock() *moveLock {
	if m == nil {
		return new(moveLock)
	}
	return &moveLock{objectKey(m.Bucket, m.From), objectKey(m.Bucket, m.To)}
}

func (j *lockingJournal) loadMove() (m *moveRecord, err error) {
	err = j.Journal.View(func(r catalogue.Reader) (err error) {
		m, err = load[moveRecord](r, []byte(moveKind))
		return err
	})
	return m, err
}

// retry gives attempt the lock as it was before the attempt's view was taken.
func (j *lockingJournal) retry(attempt func(*moveLock) error) error {
	for {
		lock := j.lock.Load()
		if lock == nil {
			m, err := j.loadMove()
			if err != nil {
				return err
			}
			j.lock.CompareAndSwap(nil, m.lock())
			continue
		}
		switch err := attempt(lock); {
		case errors.Is(err, errMoving):
			if err := j.await(); err != nil {
				return err
			}
		case !errors.Is(err, errLockChanged):
			return err
		}
	}
}

// within calls read with a Reader that heeds the lock.
func (j *lockingJournal) within(lock *moveLock, r catalogue.Reader, read func(catalogue.Reader) error) error {
	switch {
	case j.lock.Load() != lock:
		return errLockChanged
	case len(*lock) == 0:
		return read(r)
	}
	guarded := &lockedReader{Reader: r, lock: *lock}
	err := read(guarded)
	if guarded.blocked {
		return errMoving
	}
	return err
}

func (j *lockingJournal) View(read func(catalogue.Reader) error) error {
	return j.retry(func(lock *moveLock) error {
		return j.Journal.View(func(r catalogue.Reader) error { return j.within(lock, r, read) })
	})
}

func (j *lockingJournal) Hold(read func(catalogue.Reader) ([]pool.BlobID, error)) (release func(), err error) {
	err = j.retry(func(lock *moveLock) (err error) {
		release, err = j.Journal.Hold(func(r catalogue.Reader) (blobs []pool.BlobID, err error) {
			err = j.within(lock, r, func(r catalogue.Reader) (err error) {
				blobs, err = read(r)
				return err
			})
			return blobs, err
		})
		return err
	})
	return release, err
}

// Update needs to guard only reads, since every change of a key first looks for its current version.
func (j *lockingJournal) Update(change func(*offload.Tx) error) error {
	return j.retry(func(lock *moveLock) error {
		return j.Journal.Update(func(tx *offload.Tx) error {
			return j.within(lock, tx.Reader, func(r catalogue.Reader) error {
				tx.Reader = r
				return change(tx)
			})
		})
	})
}

// lockedReader fails at a locked key. Both names have keys throughout a rename, so no scan passes either unnoticed.
type lockedReader struct {
	catalogue.Reader
	lock    moveLock
	blocked bool
}

func (r *lockedReader) check(key []byte) error {
	for _, prefix := range r.lock {
		if bytes.HasPrefix(key, prefix) {
			r.blocked = true
			return errMoving
		}
	}
	return nil
}

func (r *lockedReader) Get(key []byte) ([]byte, error) {
	if err := r.check(key); err != nil {
		return nil, err
	}
	return r.Reader.Get(key)
}

func (r *lockedReader) Scan(prefix, from []byte, visit func(key, value []byte) (catalogue.Step, error)) error {
	if err := r.check(from); err != nil {
		return err
	}
	return r.Reader.Scan(prefix, from, func(key, value []byte) (catalogue.Step, error) {
		step, err := visit(key, value)
		if err != nil || step.Stops() { // It asks only whether there is more, as in a folder above.
			return step, err
		}
		return step, r.check(key)
	})
}
