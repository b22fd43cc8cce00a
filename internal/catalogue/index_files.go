package catalogue

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"

	"torpor/internal/disk"
)

// IndexDir holds the index on a hot disk.
const IndexDir = "index"

// closedFile marks an index that was closed in good order. It needs no sync:
// whatever a power cut leaves of the manifest and the tables is either an earlier
// state of the index, or fails verifyTables.
const closedFile = "CLOSED"

// tableSize holds for every level. A compaction builds many tables at once, each in twice its size of memory.
const tableSize = 2 << 20

// closeTimeout bounds Badger's Close, on a disk that hangs.
const closeTimeout = 20 * time.Second

// OpenIndex reuses the index in dir, if it can be trusted.
func OpenIndex(dir string) (*Index, error) {
	// Should Badger crash on these files, the next start must not try them again.
	if err := disk.Dir(dir).Remove(closedFile); err != nil {
		return nil, indexError(err)
	}
	lastTable, err := verifyTables(dir)
	if err != nil {
		return nil, indexError(err)
	}
	return openBadger(dir, lastTable)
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

// NewIndex makes an empty index in dir, in place of any other. With no dir it is in memory.
func NewIndex(dir string) (*Index, error) {
	if dir != "" {
		parent := disk.Dir(filepath.Dir(dir))
		if err := errors.Join(parent.RemoveAll(filepath.Base(dir)), parent.Mkdir(filepath.Base(dir))); err != nil {
			return nil, indexError(err)
		}
	}
	return openBadger(dir, 0)
}

func openBadger(dir string, lastTable uint64) (*Index, error) {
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
	txn := db.NewTransactionAt(math.MaxUint64, false)
	applied, err := x.reader(txn).Get([]byte(appliedKey))
	txn.Discard()
	if len(applied) == 8 {
		x.applied = binary.LittleEndian.Uint64(applied)
		x.published = max(x.applied+1, db.MaxVersion())
		x.drift = x.published - x.applied - 1
		err = x.Apply(x.applied, nil) // Only an index that has been written can rest.
	}
	if err != nil {
		x.Abandon()
		return nil, err
	}
	return x, nil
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
		WithMemTableSize(8 << 20). // The least that admits MaxValue.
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

// Close lets the next start reuse the index.
func (x *Index) Close() error {
	if err := cmp.Or(x.stop(), x.guard.whole()); err != nil || x.dir == "" {
		return err
	}
	return indexError(os.WriteFile(filepath.Join(x.dir, closedFile), nil, 0o600))
}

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
		done <- cmp.Or(err, indexError(x.guard.fresh.close()))
	}()
	select {
	case err := <-done:
		return err
	case <-time.After(closeTimeout):
		return indexError(errors.New("it does not close"))
	}
}
