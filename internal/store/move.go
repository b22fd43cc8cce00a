package store

import (
	"cmp"
	"math"

	"torpor/internal/catalogue"
)

const (
	// moveKind is the key of the moveRecord.
	moveKind = "I"
	// moveBatch and moveBytes bound a transaction of a folder's rename, for which every other commit waits.
	moveBatch, moveBytes = 256, 1 << 20
	// renameRoom is more than a rename adds to a record.
	renameRoom = 256
)

// moveRecord is the intent to rename a folder that takes several transactions. It is there from the first of
// them to the last, and so a crash in between leaves the folder under its new name. There is one at a time.
type moveRecord struct {
	Bucket string `cbor:"1,keyasint"`
	From   string `cbor:"2,keyasint"`
	To     string `cbor:"3,keyasint"`
	Owner  []byte `cbor:"4,keyasint,omitempty"`
	// Next follows From in the first key that is left.
	Next string `cbor:"5,keyasint,omitempty"`
	// Time is when the rename counts as made, however late it is finished.
	Time instant `cbor:"6,keyasint"`
}

// each visits the records that are left, with what follows From in their keys, while visit returns true.
func (m *moveRecord) each(r catalogue.Reader, visit func(name string, v *objectRecord, size int) (bool, error)) error {
	prefix := objectKey(m.Bucket, m.From)
	return r.Scan(prefix, objectKey(m.Bucket, m.From+m.Next), func(k, value []byte) (catalogue.Step, error) {
		v := new(objectRecord)
		if err := decode(k, value, v); err != nil {
			return catalogue.Stop(), err
		}
		if more, err := visit(string(k[len(prefix):]), v, len(value)); !more || err != nil {
			return catalogue.Stop(), err
		}
		return catalogue.Next(), nil
	})
}

// survey finds all that could refuse the rename, since nothing may once it has begun.
// It returns errLargeFolder for more than so many keys, or for records that would fill as many batches.
func (m *moveRecord) survey(r catalogue.Reader, limit int, allow func(Object, string) error) error {
	var keys, bytes int
	return m.each(r, func(name string, v *objectRecord, size int) (bool, error) {
		if keys, bytes = keys+1, bytes+size; keys > limit || bytes/moveBytes >= limit/moveBatch {
			return false, errLargeFolder
		}
		if size+renameRoom > catalogue.MaxValue-attributeRoom {
			return false, ErrTooFragmented
		}
		return true, cmp.Or(checkKey(m.To+name), allow(v.object(m.From+name), m.To+name))
	})
}

// step moves a batch, and keeps the intent if more is left. A folder of one batch has none, and leaves another's alone.
func (m moveRecord) step(e *edit) error {
	e.now.latest = m.Time
	var names []string
	var records []*objectRecord
	bytes, next := 0, ""
	err := m.each(e.tx, func(name string, v *objectRecord, size int) (bool, error) {
		if len(names) == moveBatch || bytes >= moveBytes {
			next = name
			return false, nil
		}
		names, records, bytes = append(names, name), append(records, v), bytes+size
		return true, nil
	})
	if err == nil && m.Next == "" {
		err = e.moveFolderLinks(m.From, m.To)
	}
	for i := 0; i < len(names) && err == nil; i++ {
		err = e.rename(records[i], m.To+names[i], new(Guard), &Deletion{Key: m.From + names[i], Owner: string(m.Owner)})
	}
	if err == nil && next == "" {
		err = e.moveFolderPins(m.From, m.To)
	}
	e.admitted = true
	e.tx.Excuse()
	if next != "" {
		m.Next = next
		e.tx.Set([]byte(moveKind), catalogue.Marshal(m))
	} else if m.Next != "" {
		e.tx.Delete([]byte(moveKind))
	}
	return err
}

// moveLarge locks both names, and renames a folder in batches, between which others commit.
func (s *Store) moveLarge(bucket, from, to string, o *RenameOptions) error {
	j := s.journal
	j.moving.Lock()
	defer j.moving.Unlock()
	if err := s.finishMove(); err != nil {
		return err
	}
	m := &moveRecord{Bucket: bucket, From: from + "/", To: to + "/"}
	j.lock.Store(m.lock())
	// Transactions that ran before the lock are visible once a later one is.
	err := s.editUnlocked(bucket, o.BucketID, func(*edit) error { return nil })
	if err == nil {
		err = j.Journal.View(func(r catalogue.Reader) error { return m.survey(r, math.MaxInt, o.Allow) })
	}
	if err == nil {
		err = s.editUnlocked(bucket, o.BucketID, func(e *edit) error { return o.begin(e, from, to, true) })
	}
	return cmp.Or(err, s.finishMove())
}

func (s *Store) editUnlocked(bucket string, id BucketID, change func(*edit) error) error {
	return s.editThrough(s.journal.Journal.Update, bucket, id, func(e *edit) error {
		e.tx.Defer()
		return change(e)
	})
}

// awaitMove returns when no folder is half renamed.
func (s *Store) awaitMove() error {
	s.journal.moving.Lock()
	defer s.journal.moving.Unlock()
	return s.finishMove()
}

// finishMove does what is left of the intent, if there is one, and lifts the lock. The caller holds moving.
// After a failure the lock stays, and the next to meet it tries again.
func (s *Store) finishMove() error {
	for {
		m, err := s.journal.loadMove()
		if err != nil {
			return err
		}
		if m == nil {
			s.journal.lock.Store(m.lock())
			return nil
		}
		s.journal.lock.CompareAndSwap(nil, m.lock())
		if err := s.editUnlocked(m.Bucket, BucketID{}, m.step); err != nil {
			return err
		}
	}
}
