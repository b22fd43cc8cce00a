package catalogue

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/cespare/xxhash/v2"
	"github.com/dgraph-io/badger/v4"
)

// ErrIndex means that the index failed, and must be built anew.
var ErrIndex = errors.New("the index failed")

// Index is the catalogue and the journal's tail in Badger, for look-ups. Nothing
// durable is ever derived from it alone.
//
// Journal record n is written at Badger's version n+1+drift, and readers read at the
// version last published. So a record of any size appears at once, although
// Badger's own transactions are small.
type Index struct {
	db    *badger.DB
	dir   string
	guard *guard
	rest  *rest

	gaps   gaps
	mapped *mappedTables

	// Only the writer uses these. drift counts the versions that amendments have taken.
	drift    uint64
	mark     mark
	flushed  uint64
	flushDue bool

	mu        sync.Mutex
	applied   uint64
	published uint64
	readers   map[uint64]int
}

// Applied returns the last journal record that the index holds.
func (x *Index) Applied() uint64 {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.applied
}

// Err says why the index is of no more use, if that is known.
func (x *Index) Err() error { return x.guard.err() }

// Apply writes a journal record's changes, which stay invisible until Publish.
// It skips keys that are not the catalogue's.
func (x *Index) Apply(sequence uint64, changes []Change) error {
	reach := max(x.mark.reach, sequence)
	err := x.write(changes, mark{applied: x.mark.applied, reach: reach}, mark{applied: sequence, reach: reach})
	if err == nil && x.flushDue {
		err = x.Flush()
	}
	return err
}

// Amend is Apply for changes that follow a published record, and are in none yet.
func (x *Index) Amend(changes []Change) error {
	x.drift++
	x.mark.amended = true
	return x.write(changes, x.mark, x.mark)
}

// Flush starts to write the records so far to the disk, so that a start after a
// crash needs only later ones. With amendments, it does so after their record.
func (x *Index) Flush() error {
	if x.flushDue = x.mark.amended; x.flushDue || x.dir == "" || x.flushed == x.mark.applied {
		return nil
	}
	x.flushed = x.mark.applied
	// Badger has no call for this. It flushes at the first write after its write-ahead log has filled.
	*private[uint32](x.db, "mt", "wal", "writeAt") = memTableSize
	return x.write(nil, x.mark, x.mark)
}

func (x *Index) version(sequence uint64) uint64 { return sequence + 1 + x.drift }

// write puts changes between two marks, since a crash may keep only their beginning.
func (x *Index) write(changes []Change, before, after mark) error {
	done, err := x.rest.interrupt()
	if err != nil {
		return err
	}
	defer done()
	defer x.mapped.use()()
	x.mark = after
	return x.guard.run(func() error { return x.apply(changes, before, after) })
}

func (x *Index) apply(changes []Change, before, after mark) error {
	version := x.version(after.applied)
	x.gaps.fill(version, changes)
	txn := x.db.NewTransactionAt(version-1, true)
	defer func() { txn.Discard() }()
	write := func(c Change) error {
		if len(c.Value) == 0 {
			return txn.Delete(c.Key)
		}
		return txn.Set(c.Key, sealValue(c))
	}
	add := func(c Change) error {
		if err := write(c); !errors.Is(err, badger.ErrTxnTooBig) {
			return err
		}
		if err := x.commit(txn, version); err != nil {
			return err
		}
		txn = x.db.NewTransactionAt(version-1, true)
		return write(c)
	}
	if err := add(before.change()); err != nil {
		return x.guard.fail(err)
	}
	for _, c := range changes {
		if IsNamespace(c.Key) || IsPlacement(c.Key) {
			if err := add(c); err != nil {
				return x.guard.fail(err)
			}
		}
	}
	if err := add(after.change()); err != nil {
		return x.guard.fail(err)
	}
	if err := x.commit(txn, version); err != nil {
		return x.guard.fail(err)
	}
	x.survey(version, changes)
	return nil
}

// commit does not wait for a flush that has been given up. After a write has failed, another would end the process.
func (x *Index) commit(txn *badger.Txn, version uint64) error {
	if err := x.guard.err(); err != nil {
		return err
	}
	done := make(chan error, 1)
	if err := txn.CommitAt(version, func(err error) { done <- err }); err != nil {
		return err
	}
	select {
	case err := <-done:
		return err
	case <-x.guard.failed:
		return x.guard.err()
	}
}

// Publish shows readers the records up to sequence.
func (x *Index) Publish(sequence uint64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.applied, x.published = sequence, x.version(sequence)
	oldest := x.published
	for version := range x.readers {
		oldest = min(oldest, version)
	}
	x.db.SetDiscardTs(oldest)
	x.gaps.settle(oldest)
}

// Verify checks the index's tables against their checksums.
func (x *Index) Verify() error {
	defer x.mapped.use()()
	return cmp.Or(x.guard.run(func() error { return indexError(x.db.VerifyChecksum()) }), x.guard.whole())
}

// View calls read with the state last published.
func (x *Index) View(read func(Reader) error) error {
	defer x.mapped.use()()
	x.mu.Lock()
	version := x.published
	x.readers[version]++
	x.mu.Unlock()
	txn := x.db.NewTransactionAt(version, false)
	defer func() {
		_ = x.guard.run(func() error { txn.Discard(); return nil }) // A fault may have left an iterator open.
		x.mu.Lock()
		defer x.mu.Unlock()
		if x.readers[version]--; x.readers[version] == 0 {
			delete(x.readers, version)
		}
	}()
	err := read(x.reader(txn))
	if x.guard.fresh.any.Load() {
		_ = x.guard.run(func() error { x.guard.fresh.settle(x.db); return nil }) // whole tells of a failure.
	}
	return cmp.Or(x.guard.whole(), err)
}

type indexReader struct {
	txn   *badger.Txn
	gaps  *gaps
	guard *guard
}

func (x *Index) reader(txn *badger.Txn) indexReader { return indexReader{txn, &x.gaps, x.guard} }

func (r indexReader) Version() uint64 { return r.txn.ReadTs() }

func (r indexReader) Get(key []byte) (value []byte, err error) {
	err = r.guard.run(func() (err error) {
		value, err = r.get(key)
		return err
	})
	return value, err
}

func (r indexReader) get(key []byte) ([]byte, error) {
	item, err := r.txn.Get(key)
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, indexError(err)
	}
	value, err := item.ValueCopy(nil)
	if err == nil {
		value, err = checkValue(key, value)
	}
	return value, indexError(err)
}

// Tables are checked only at a start and by a scrub, so each value carries a checksum of its own.
const valueSumSize = 4

// valueSum hashes the two apart, which is faster than one digest for records so short.
func valueSum(key, value []byte) uint32 {
	return uint32(xxhash.Sum64(key)>>32 ^ xxhash.Sum64(value))
}

func sealValue(c Change) []byte {
	return appendSealed(make([]byte, 0, len(c.Value)+valueSumSize), c)
}

func appendSealed(b []byte, c Change) []byte {
	return binary.LittleEndian.AppendUint32(append(b, c.Value...), valueSum(c.Key, c.Value))
}

func checkValue(key, sealed []byte) ([]byte, error) {
	end := len(sealed) - valueSumSize
	if end <= 0 || binary.LittleEndian.Uint32(sealed[end:]) != valueSum(key, sealed[:end]) {
		return nil, errors.New("a value has a wrong checksum")
	}
	return sealed[:end:end], nil
}

func indexError(err error) error {
	if err == nil || errors.Is(err, ErrIndex) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrIndex, err)
}
