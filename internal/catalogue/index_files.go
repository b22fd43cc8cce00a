package catalogue

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
)

// IndexDir holds the index on a hot disk.
const IndexDir = "index"

// memTableSize is the least that admits MaxValue.
const memTableSize = 8 << 20

// tableSize holds for every level. A compaction builds many tables at once, each in twice its size of memory.
const tableSize = 2 << 20

// closeTimeout bounds Badger's Close, on a disk that hangs.
const closeTimeout = 20 * time.Second

// OpenIndex reuses the index in dir, if it is whole. After a crash that is an earlier state of it: see Follows.
func OpenIndex(dir string) (*Index, error) {
	if err := verifyManifest(dir); err != nil {
		return nil, indexError(err)
	}
	lastTable, err := verifyTables(dir)
	if err == nil {
		err = removeLogs(dir)
	}
	if err != nil {
		return nil, indexError(err)
	}
	return openBadger(dir, lastTable, nil)
}

// removeLogs spares Badger the recovery of its write-ahead and value logs, which hold nothing.
func removeLogs(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if kind := filepath.Ext(entry.Name()); kind == ".mem" || kind == ".vlog" {
			err = cmp.Or(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}

// verifyTables finds damage before Badger can read it as absent keys. Badger's
// own check would leave every page of the index mapped.
func verifyTables(dir string) (last uint64, err error) {
	defer func() {
		if cause := recover(); cause != nil { // Badger panics on some damaged tables.
			err = fmt.Errorf("%v", cause)
		}
	}()
	file, err := os.Open(filepath.Join(dir, badger.ManifestFilename))
	if err != nil {
		return 0, err
	}
	defer file.Close()
	manifest, _, err := badger.ReplayManifestFile(file, 0, badgerOptions(dir))
	if err != nil {
		return 0, err
	}
	var content bytes.Buffer
	for id := range manifest.Tables {
		if err := verifyTable(dir, id, &content); err != nil {
			return 0, err
		}
		last = max(last, id)
	}
	return last, nil
}

func verifyTable(dir string, id uint64, content *bytes.Buffer) error {
	file, err := os.Open(table.NewFilename(id, dir))
	if err != nil {
		return err
	}
	defer file.Close()
	content.Reset()
	if _, err := content.ReadFrom(file); err != nil {
		return err
	}
	t, err := table.OpenInMemoryTable(content.Bytes(), id, &table.Options{})
	if err != nil {
		return err
	}
	return t.VerifyChecksum()
}

// openBadger calls fill, if there is one, before it reads anything.
func openBadger(dir string, lastTable uint64, fill func(*badger.DB) error) (*Index, error) {
	g, err := newGuard(dir, lastTable)
	if err != nil {
		return nil, indexError(err)
	}
	g.watchMappings()
	var db *badger.DB
	err = g.run(func() (err error) {
		if db, err = badger.OpenManaged(badgerOptions(dir).WithLogger(g)); err == nil {
			g.countTables(db)
		}
		return indexError(err)
	})
	if err != nil {
		g.leaveMappings()
		return nil, err
	}
	x := &Index{db: db, dir: dir, guard: g, rest: newRest(db, g), mapped: watchMappedTables(db, g), readers: map[uint64]int{}}
	if fill != nil {
		err = fill(db)
	}
	if err == nil {
		err = x.resume()
	}
	if err != nil {
		x.Abandon()
		return nil, err
	}
	return x, nil
}

// resume takes up the state that the tables hold.
func (x *Index) resume() error {
	txn := x.db.NewTransactionAt(math.MaxUint64, false)
	value, err := x.reader(txn).Get([]byte(markKey))
	txn.Discard()
	if err == nil {
		x.mark, err = parseMark(value)
	}
	if err != nil {
		return err
	}
	x.applied, x.published = x.mark.applied, max(x.mark.applied+1, x.db.MaxVersion())
	x.drift, x.flushed = x.published-x.applied-1, x.applied
	// Only an index that has been written can rest.
	return cmp.Or(x.write(nil, x.mark, x.mark), indexError(x.guard.vouch()))
}

// badgerOptions sizes Badger for a small box. Tables are mapped and left to the
// page cache, so it needs no cache of its own.
func badgerOptions(dir string) badger.Options {
	o := badger.DefaultOptions(dir).
		WithInMemory(dir == "").
		WithLogger(nil).
		WithMetricsEnabled(false).
		WithDetectConflicts(false).
		WithBypassLockGuard(true). // The hot disk is locked already.
		WithMemTableSize(memTableSize).
		WithNumMemtables(2).
		WithNumCompactors(2).
		WithNumLevelZeroTables(3).
		WithCompression(options.None).
		WithBlockCacheSize(0).
		WithBaseTableSize(tableSize).
		WithValueLogFileSize(1 << 20)
	o.TableSizeMultiplier = 1
	return o
}

// Close lets the next start reuse the index, with all of its records.
func (x *Index) Close() error { return x.stop() }

// Abandon closes an index that must not be used again.
func (x *Index) Abandon() {
	_ = x.guard.fail(errors.New("it was given up")) // What Badger still flushes then takes no space.
	_ = x.stop()
}

func (x *Index) stop() error {
	done := make(chan error, 1)
	go func() {
		x.mapped.end()
		x.rest.end()
		err := x.guard.run(func() error { return indexError(x.db.Close()) })
		x.guard.leaveMappings()
		if err = cmp.Or(err, indexError(x.guard.fresh.close()), x.guard.err()); err == nil {
			err = indexError(x.guard.vouch())
		}
		if err != nil {
			x.guard.disown()
		}
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-time.After(closeTimeout):
		return indexError(errors.New("it does not close"))
	}
}
