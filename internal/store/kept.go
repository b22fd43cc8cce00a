package store

import (
	"errors"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/offload"
)

// This file keeps what snapshots cover. A bucket numbers its transactions. A listed record is born at the number of
// the one that files it, and a snapshot has the number of the one that takes it, so it covers what was born below that.
// A covered record that changes or goes is copied to a keptKey, where it dies at the number of the newest snapshot.
// So snapshot n shows the record of a key, kept or listed, with born < n <= died.

// snapshotGap is the age of the newest snapshot beyond which a loss takes another.
const snapshotGap = 5 * time.Minute

// formerRecord is a listed record, as it was stored before the transaction.
type formerRecord struct {
	key   string
	value []byte
	// died is 0 unless it has been kept.
	died uint64
}

// number is that of the transaction.
func (e *edit) number() uint64 { return e.before.Snapshots.Last + 1 }

// noteChange notes that the listing changes, and returns the birth of a record that is filed.
// That is 0 until the bucket has use for numbers.
func (e *edit) noteChange() (born uint64) {
	if state := &e.usage.Snapshots; e.bucket.Keep.On || state.Last != 0 {
		state.Last, state.Changed = e.number(), true
	}
	return e.usage.Snapshots.Last
}

// snapshotDue reports whether a loss would take a snapshot.
func (e *edit) snapshotDue() bool {
	state := &e.usage.Snapshots
	return e.bucket.Keep.On && (state.Newest == 0 || clock.Age(e.now.latest.time(), state.NewestTime.time()) > snapshotGap)
}

// loses reports whether it is a loss for v to leave the listing. To fill an empty file, as whoever creates one does, is none.
func (e *edit) loses(v *objectRecord) bool { return v.listed() && (v.Size > 0 || !e.overwriting) }

// beforeLoss comes before a listed version is deleted, overwritten or renamed.
func (e *edit) beforeLoss() error {
	if !e.snapshotDue() {
		return nil
	}
	return e.takeAutomatic()
}

// takeAutomatic takes none of a bucket that is half renamed or half restored. Either began with a snapshot.
func (e *edit) takeAutomatic() error {
	moving, err := e.moving()
	if state := &e.usage.Snapshots; err != nil || moving || state.Restoring || e.before.Snapshots.Restoring || state.Count >= MaxSnapshots {
		return err
	}
	return e.takeSnapshot(new(snapshotRecord))
}

// preserve comes before a listed record is changed or deleted. It goes by what is stored, since callers change their copies first.
func (e *edit) preserve(key string, born uint64) error {
	e.noteChange()
	covered := born < e.usage.Snapshots.Newest
	if !covered && (born == e.number() || !e.snapshotDue()) {
		return nil
	}
	value, err := e.tx.Get(listedKey(e.name, key))
	if value == nil {
		return err
	}
	old := formerRecord{key: key, value: append([]byte(nil), value...)}
	if covered {
		err = e.keepRecord(&old)
	}
	if e.snapshotDue() {
		e.former = append(e.former, old)
	}
	return err
}

// amend stores a folder's marker, or for the empty key the root, of which only the attributes as a file have changed.
func (e *edit) amend(key string, v *objectRecord) error {
	if err := e.preserve(key, v.Born); err != nil {
		return err
	}
	v.Born = e.noteChange()
	e.tx.Set(listedKey(e.name, key), v.encode())
	return nil
}

// keepRecord has a record die at the newest snapshot. One that was kept for an older one moves, with its references.
func (e *edit) keepRecord(old *formerRecord) error {
	var v objectRecord
	earlier, died := old.died, e.usage.Snapshots.Newest
	k := keptKey(e.name, old.key, died)
	old.died = died
	if err := decode(k, old.value, &v); err != nil {
		return err
	}
	e.tx.Set(k, old.value)
	e.tx.Set(deathKey(e.name, died, v.Born, old.key), catalogue.Marshal(struct{}{}))
	e.written += 2*len(k) + len(old.value) + keptReferenceSize*len(v.Extents)
	if earlier != 0 {
		e.tx.Delete(keptKey(e.name, old.key, earlier))
		e.tx.Delete(deathKey(e.name, earlier, v.Born, old.key))
		return nil
	}
	for _, blob := range blobsOf(v.Extents) {
		if err := e.tx.Keep(blob, heldKey(e.name)); err != nil {
			return err
		}
	}
	return nil
}

// keptReferenceSize is roughly what a transaction writes to add or drop a kept reference.
const keptReferenceSize = 192

// HeldBySnapshots returns the bytes that only a bucket's snapshots hold, or with no bucket those of all.
// Bytes that the snapshots of several buckets share count for the first that kept them.
func (s *Store) HeldBySnapshots(bucket string) (held int64, err error) {
	err = s.journal.View(func(r catalogue.Reader) (err error) {
		if held = 0; bucket == "" {
			return eachRecord(r, heldKey(""), func(_ []byte, account *offload.Account) { held += account.Bytes })
		}
		_, err = s.sharedBucket(r, bucket, BucketID{})
		account, failure := load[offload.Account](r, heldKey(bucket))
		if account != nil {
			held = account.Bytes
		}
		return errors.Join(err, failure)
	})
	return held, err
}
