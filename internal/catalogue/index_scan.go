package catalogue

import (
	"bytes"
	"slices"

	"github.com/dgraph-io/badger/v4"
)

const (
	// stepsPerSeek is about how many of an iterator's steps cost as much as a seek.
	stepsPerSeek = 16
	// leastGap is how many deleted keys in a row are worth remembering.
	leastGap = 64
)

func (r indexReader) Scan(prefix, from []byte, visit func(key, value []byte) (Step, error)) error {
	return r.guard.run(func() error {
		return r.scan(prefix, from, func(key, value []byte) (Step, error) {
			defer blameCaller()
			return visit(key, value)
		})
	})
}

func (r indexReader) scan(prefix, from []byte, visit func(key, value []byte) (Step, error)) error {
	c := r.newCursor(prefix)
	defer c.it.Close()
	if bytes.Compare(from, prefix) < 0 {
		from = prefix
	}
	var step Step
	var visitErr error
	read := func(sealed []byte) error {
		value, err := checkValue(c.key, sealed)
		if err == nil {
			step, visitErr = visit(c.key, value)
		}
		return err
	}
	c.it.Seek(from)
	for item := c.live(); item != nil; item = c.live() {
		switch err := item.Value(read); {
		case err != nil:
			return indexError(err)
		case visitErr != nil || step.stop:
			return visitErr
		case step.seek != nil:
			c.it.Seek(step.seek)
		default:
			c.it.Next()
		}
	}
	return nil
}

// cursor passes over deletions and old versions itself. Badger would take them
// one by one, however many there are, and even beyond the last key asked for.
type cursor struct {
	it      *badger.Iterator
	gaps    *gaps
	version uint64
	// key is the last key whose newest version was met.
	key []byte
}

func (r indexReader) newCursor(prefix []byte) cursor {
	it := r.txn.NewIterator(badger.IteratorOptions{Prefix: prefix, AllVersions: true})
	return cursor{it: it, gaps: r.gaps, version: r.txn.ReadTs()}
}

// live moves on to the first key that is new and has a value, and returns nil if there is none.
func (c *cursor) live() (found *badger.Item) {
	var run gap
	var deleted, older int
	for found == nil && c.it.Valid() {
		item := c.it.Item()
		var leap []byte
		if bytes.Equal(item.Key(), c.key) {
			if older++; older == stepsPerSeek {
				leap = successor(c.key)
			}
		} else if !item.IsDeletedOrExpired() {
			found = item
			break
		} else {
			c.key, older = append(c.key[:0], item.Key()...), 0
			if deleted++; deleted == stepsPerSeek {
				run.from = bytes.Clone(c.key)
			}
			if deleted%stepsPerSeek == 0 {
				leap = c.gaps.end(c.key, c.version)
			}
		}
		if leap != nil {
			c.it.Seek(leap)
		} else {
			c.it.Next()
		}
	}
	if deleted >= leastGap {
		run.to, run.since = successor(c.key), c.version
		c.gaps.learn(run)
	}
	if found != nil {
		c.key = append(c.key[:0], found.Key()...)
	}
	return found
}

// survey walks the runs of keys that a record has deleted, while they are
// short, so that no listing has to be the first to walk a million. It keeps to
// the kind of key that was deleted first: names go before the references to
// their blobs, which nothing lists.
func (x *Index) survey(version uint64, changes []Change) {
	if len(changes) < leastGap {
		return
	}
	var deleted [][]byte
	for _, c := range changes {
		if len(c.Value) == 0 && IsNamespace(c.Key) && (deleted == nil || c.Key[0] == deleted[0][0]) {
			deleted = append(deleted, c.Key)
		}
	}
	if len(deleted) < leastGap {
		return
	}
	slices.SortFunc(deleted, bytes.Compare)
	txn := x.db.NewTransactionAt(version, false)
	defer txn.Discard()
	c := x.reader(txn).newCursor(deleted[0][:1])
	defer c.it.Close()
	walk := func(from []byte) {
		c.key = c.key[:0]
		c.it.Seek(from)
		c.live()
	}
	// The gap before may reach up to these keys, and then the two become one.
	if from := x.gaps.before(deleted[0]); bytes.HasPrefix(from, deleted[0][:1]) {
		walk(from)
	}
	for len(deleted) >= leastGap {
		walk(deleted[0])
		passed, _ := slices.BinarySearchFunc(deleted, c.key, bytes.Compare)
		deleted = deleted[max(passed, leastGap):]
	}
}
