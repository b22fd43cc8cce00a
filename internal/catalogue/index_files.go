package catalogue

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"golang.org/x/sys/unix"

	"torpor/internal/disk"
)

// IndexDir holds the index on a hot disk.
const IndexDir = "index"

// Badger is not synced, so its files are whole only after a clean close, or
// while the page cache that it wrote to lives. The trust file says which holds.
const (
	trustFile     = "TRUST"
	closedCleanly = "closed"
)

// tableSize holds for every level. A compaction builds many tables at once, each in twice its size of memory.
const tableSize = 2 << 20

// closeTimeout bounds Badger's Close, which retries for ever on a disk that has died.
const closeTimeout = 20 * time.Second

// OpenIndex reuses the index in dir, if it can be trusted.
func OpenIndex(dir string) (*Index, error) {
	var trust string
	if err := disk.ReadNote(disk.Dir(dir), trustFile, &trust); err != nil {
		return nil, indexError(err)
	}
	if trust != closedCleanly && (trust == "" || trust != cacheIdentity(dir)) {
		return nil, indexError(errors.New("it was not closed before the machine stopped"))
	}
	// Should Badger crash on these files, the next start must not try them again.
	if err := disk.WriteNote(disk.Dir(dir), trustFile, ""); err != nil {
		return nil, indexError(err)
	}
	if err := verifyTables(dir); err != nil {
		return nil, indexError(err)
	}
	return openBadger(dir)
}

// verifyTables finds damage before Badger can read it as absent keys. Badger's
// own check would leave every page of the index mapped.
func verifyTables(dir string) (err error) {
	defer func() {
		if cause := recover(); cause != nil { // Badger panics on some damaged tables.
			err = fmt.Errorf("%v", cause)
		}
	}()
	file, err := os.Open(filepath.Join(dir, badger.ManifestFilename))
	if err != nil {
		return err
	}
	defer file.Close()
	manifest, _, err := badger.ReplayManifestFile(file, 0, badgerOptions(dir))
	if err != nil {
		return err
	}
	var content bytes.Buffer
	for id := range manifest.Tables {
		if err := verifyTable(dir, id, &content); err != nil {
			return err
		}
	}
	return nil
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
		// The removal is synced, or an old trust file could vouch for new files.
		err := errors.Join(parent.RemoveAll(filepath.Base(dir)), parent.Mkdir(filepath.Base(dir)), parent.SyncDir("."))
		if err != nil {
			return nil, indexError(err)
		}
	}
	return openBadger(dir)
}

func openBadger(dir string) (x *Index, err error) {
	defer func() {
		if cause := recover(); cause != nil { // Badger panics on some damaged tables.
			x, err = nil, indexError(fmt.Errorf("%v", cause))
		}
	}()
	db, err := badger.OpenManaged(badgerOptions(dir))
	if err != nil {
		return nil, indexError(err)
	}
	x = &Index{db: db, dir: dir, rest: newRest(db), mapped: watchMappedTables(db, dir), readers: map[uint64]int{}}
	txn := db.NewTransactionAt(math.MaxUint64, false)
	applied, err := indexReader{txn, &x.gaps}.Get([]byte(appliedKey))
	txn.Discard()
	if len(applied) == 8 {
		x.published = binary.LittleEndian.Uint64(applied) + 1
		err = x.Apply(x.published-1, nil) // Only an index that has been written can rest.
	}
	if err == nil && dir != "" {
		err = indexError(disk.WriteNote(disk.Dir(dir), trustFile, cacheIdentity(dir)))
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

// cacheIdentity names this boot and this mount of dir, or is empty if the kernel won't say.
func cacheIdentity(dir string) string {
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	var stat unix.Statx_t
	if err != nil || unix.Statx(unix.AT_FDCWD, dir, 0, unix.STATX_MNT_ID|unix.STATX_MNT_ID_UNIQUE|unix.STATX_INO, &stat) != nil {
		return ""
	}
	return fmt.Sprintf("boot %s mount %d inode %d", strings.TrimSpace(string(boot)), stat.Mnt_id, stat.Ino)
}

// Close syncs the index, so that the next start can reuse it.
func (x *Index) Close() error {
	if err := x.stop(); err != nil || x.dir == "" {
		return err
	}
	dir := disk.Dir(x.dir)
	names, err := dir.List(".")
	if err != nil {
		return indexError(err)
	}
	for _, name := range names {
		f, err := dir.Open(name)
		if err == nil {
			err = errors.Join(f.Sync(), f.Close())
		}
		if err != nil {
			return indexError(err)
		}
	}
	if err := dir.SyncDir("."); err != nil {
		return indexError(err)
	}
	return indexError(disk.WriteNote(dir, trustFile, closedCleanly))
}

// Abandon closes an index that must not be used again.
func (x *Index) Abandon() {
	if x.dir != "" {
		_ = disk.Dir(x.dir).Remove(trustFile) // A disk that refuses this is emptied before it is used again.
	}
	_ = x.stop()
}

func (x *Index) stop() error {
	done := make(chan error, 1)
	go func() {
		x.mapped.end()
		x.rest.end()
		done <- x.db.Close()
	}()
	select {
	case err := <-done:
		return indexError(err)
	case <-time.After(closeTimeout):
		return indexError(errors.New("it does not close"))
	}
}
