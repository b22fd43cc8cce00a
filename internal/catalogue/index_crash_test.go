package catalogue

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"sync"
	"testing"
	"time"
)

// killed copies the index as a kill would leave it once its flushes are done. Its compactors must have no work.
func killed(t *testing.T, x *Index) (dir string) {
	t.Helper()
	flushing := func() bool {
		lock := private[sync.RWMutex](x.db, "lock")
		lock.RLock()
		defer lock.RUnlock()
		return reflect.ValueOf(x.db).Elem().FieldByName("imm").Len() > 0
	}
	for flushing() {
		time.Sleep(time.Millisecond)
	}
	dir = t.TempDir()
	entries, err := os.ReadDir(x.dir)
	noError(t, err)
	for _, entry := range entries {
		if entry.IsDir() {
			continue
		}
		content, err := os.ReadFile(filepath.Join(x.dir, entry.Name()))
		if !errors.Is(err, fs.ErrNotExist) {
			noError(t, errors.Join(err, os.WriteFile(filepath.Join(dir, entry.Name()), content, 0o600)))
		}
	}
	return dir
}

func restarted(t *testing.T, x *Index) *Index {
	t.Helper()
	after, err := OpenIndex(killed(t, x))
	noError(t, err)
	t.Cleanup(after.Abandon)
	return after
}

func wantState(t *testing.T, x *Index, applied uint64, keys int) {
	t.Helper()
	noError(t, x.View(func(r Reader) error {
		if got := len(keysFrom(t, r, nil)); got != keys || x.Applied() != applied {
			t.Errorf("it has %d keys at record %d, want %d at %d", got, x.Applied(), keys, applied)
		}
		return nil
	}))
}

func always(uint64) bool { return true }
func never(uint64) bool  { return false }

func TestKillLeavesWhatWasFlushed(t *testing.T) {
	x := loaded(t, filepath.Join(t.TempDir(), IndexDir), span(0, 10, "v"))
	commit(t, x, span(10, 20, "v"))
	wantState(t, restarted(t, x), 1, 10)

	noError(t, x.Flush())
	commit(t, x, span(20, 30, "v"))
	x = restarted(t, restarted(t, x))
	wantState(t, x, 2, 20)
	if !x.Follows(2, 2, never) || x.Follows(3, 3, always) || x.Follows(1, 1, always) {
		t.Error("it must follow just the logs that go on from record 2")
	}

	commit(t, x, span(0, 5, ""))
	noError(t, x.Flush())
	killed(t, x)
	noError(t, x.db.Flatten(1))
	wantState(t, restarted(t, x), 3, 15)
}

func TestFlushWaitsForTheRecordOfAmendments(t *testing.T) {
	x := loaded(t, filepath.Join(t.TempDir(), IndexDir), nil)
	commit(t, x, span(0, 10, "v"))
	noError(t, x.Amend(span(10, 20, "v")))
	noError(t, x.Flush())
	wantState(t, restarted(t, x), 1, 0)
	commit(t, x, nil)
	wantState(t, restarted(t, x), 3, 20)
}

// Each write is more than a memtable, so its beginning is flushed.
func TestKillAmidAWriteNeedsItsRecord(t *testing.T) {
	const keys = 11_000
	for _, amended := range []bool{false, true} {
		x := loaded(t, filepath.Join(t.TempDir(), IndexDir), nil)
		if changes := span(0, keys, kilobyte); amended {
			noError(t, x.Amend(changes))
		} else {
			commit(t, x, changes)
		}
		x = restarted(t, restarted(t, x))
		if x.Follows(1, 1, always) || !x.Follows(1, 2, always) || x.Follows(1, 2, never) == amended {
			t.Errorf("amended %t: the mark is %+v", amended, x.mark)
		}
		commit(t, x, append(span(0, keys-1, ""), span(keys-1, keys, "v")...))
		wantState(t, x, 2, 1)
	}
}

func TestAbandonedIndexIsNotReused(t *testing.T) {
	x := loaded(t, filepath.Join(t.TempDir(), IndexDir), span(0, 10, "v"))
	x.Abandon()
	if _, err := os.Stat(filepath.Join(x.dir, checkedFile)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("looking for what vouches for it gave %v", err)
	}
}
