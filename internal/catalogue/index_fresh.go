package catalogue

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
	"golang.org/x/sys/unix"
)

// freshTables keeps each new table open until Badger has taken it up. A compaction drops
// a table whose sync fails, and tells nobody, but the kernel tells everyone who has the file open.
type freshTables struct {
	// any is set while there is a file or a failure.
	any atomic.Bool

	mu    sync.Mutex
	files map[uint64]*os.File
	err   error
	// manifest is as the last check found it.
	manifest os.FileInfo
	settled  time.Time
}

func (f *freshTables) add(name string) error {
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.files == nil {
		f.files = map[uint64]*os.File{}
	}
	id, _ := table.ParseFileID(name)
	f.files[id] = file
	f.any.Store(true)
	return nil
}

// check says whether a table has been dropped. That shows in no read before the manifest has changed.
func (f *freshTables) check(dir string) error {
	if !f.any.Load() {
		return nil
	}
	manifest, err := os.Stat(filepath.Join(dir, badger.ManifestFilename))
	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil || !os.SameFile(manifest, f.manifest) || manifest.Size() != f.manifest.Size() {
		f.manifest = manifest
		f.askKernel()
	}
	return f.err
}

func (f *freshTables) askKernel() {
	const pastTheEnd = 1 << 40 // Nothing is waited for.
	for _, file := range f.files {
		if err := unix.SyncFileRange(int(file.Fd()), pastTheEnd, 1, unix.SYNC_FILE_RANGE_WAIT_BEFORE); err != nil {
			f.err = cmp.Or(f.err, fmt.Errorf("a table could not be written: %w", err))
		}
	}
}

// settle lets go, at most once a second, of the tables that Badger has, or has had and deleted.
func (f *freshTables) settle(db *badger.DB) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Since(f.settled) < time.Second {
		return
	}
	f.settled = time.Now()
	taken := map[uint64]bool{}
	for _, t := range db.Tables() {
		taken[t.ID] = true
	}
	for id, file := range f.files {
		var stat unix.Stat_t
		if taken[id] || unix.Fstat(int(file.Fd()), &stat) == nil && stat.Nlink == 0 {
			_ = file.Close()
			delete(f.files, id)
		}
	}
	f.any.Store(len(f.files) > 0 || f.err != nil)
}

// close makes a last check.
func (f *freshTables) close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.askKernel()
	for _, file := range f.files {
		_ = file.Close()
	}
	f.files = nil
	return f.err
}
