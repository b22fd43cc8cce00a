package journal_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/journal"
	"torpor/pool"
)

// onDisk is a journal with one real hot disk, and so with an index in files.
type onDisk struct {
	*journal.Journal
	t   *testing.T
	dir string
}

func openOnDisk(t *testing.T, dir string) onDisk {
	j, err := journal.Open(journal.Config{
		Hot: []disk.FS{disk.Dir(dir)}, JournalSize: 64 << 20, Serial: true, Logger: slog.New(slog.DiscardHandler), Forget: func(pool.BlobID) {},
	})
	must(t, err)
	t.Cleanup(func() {
		j.Stop()
		must(t, j.Close())
	})
	j.Segments.MeasureRoom()
	return onDisk{j, t, dir}
}

func newOnDisk(t *testing.T) onDisk {
	dir := t.TempDir()
	hot, first := []disk.FS{disk.Dir(dir)}, catalogue.Chain{}.Extend(nil, 0, 0)
	must(t, journal.SeedHot(hot, 1, 1, func(dir disk.FS) (catalogue.Chain, error) { return first.Write(dir, nil) }))
	must(t, journal.CommitHot(hot))
	return openOnDisk(t, dir)
}

// killed copies the disk as a kill would leave it, once Badger has flushed its full memtables.
func (j onDisk) killed() (dir string) {
	for {
		memtables, err := filepath.Glob(filepath.Join(j.dir, catalogue.IndexDir, "*.mem"))
		if must(j.t, err); len(memtables) == 1 {
			break
		}
		time.Sleep(time.Millisecond)
	}
	dir = j.t.TempDir()
	must(j.t, os.CopyFS(dir, os.DirFS(j.dir)))
	return dir
}

func (j onDisk) restart() (after onDisk, reused bool) {
	dir := j.killed()
	witness := filepath.Join(dir, catalogue.IndexDir, "witness")
	must(j.t, os.WriteFile(witness, nil, 0o600))
	after = openOnDisk(j.t, dir)
	return after, os.Remove(witness) == nil
}

func (j onDisk) has(name string) (found bool) {
	must(j.t, j.View(func(r catalogue.Reader) error {
		value, err := r.Get([]byte("T" + name))
		found = value != nil
		return err
	}))
	return found
}

func TestStartAfterAKillReusesTheIndex(t *testing.T) {
	j := newOnDisk(t)
	must(t, j.Update(set("before", "v")))
	cut, _, _, err := j.Log.TakeCut()
	must(t, err)
	j.Checkpoints.SafeCut.Store(cut)
	_, _, err = journal.PoolLog{Journal: j.Journal}.Checkpoint()
	must(t, err)
	must(t, j.Checkpoints.Truncate(cut))
	must(t, j.Update(set("after", "v")))
	for kill := range 2 {
		var reused bool
		if j, reused = j.restart(); !reused || !j.has("before") || !j.has("after") {
			t.Errorf("kill %d: reused %t, has the records before the cut %t, and after it %t", kill, reused, j.has("before"), j.has("after"))
		}
	}
}

func TestStartShowsNoDeferredChangeThatTheLogLacks(t *testing.T) {
	j := newOnDisk(t)
	for i := range 8 {
		must(t, j.Update(set(strconv.Itoa(i), strings.Repeat("v", catalogue.MaxValue))))
	}
	// The first fills the memtable, and the second has it flushed.
	for _, size := range []int{450_000, 1} {
		must(t, j.Update(func(tx *journal.Tx) error {
			tx.Defer()
			return set("deferred", strings.Repeat("v", size))(tx)
		}))
	}
	lost, reused := j.restart()
	if reused || lost.has("deferred") || !lost.has("7") {
		t.Errorf("before its record: reused %t, has the change %t", reused, lost.has("deferred"))
	}

	// The log goes on without the change, and then the index that has it turns up.
	must(t, lost.Update(set("other", "v")))
	dir := lost.killed()
	index := filepath.Join(dir, catalogue.IndexDir)
	must(t, os.RemoveAll(index))
	must(t, os.Rename(filepath.Join(j.killed(), catalogue.IndexDir), index))
	if after := openOnDisk(t, dir); after.has("deferred") || !after.has("other") {
		t.Error("the index is not the log's")
	}

	must(t, j.CommitDeferred())
	if after, reused := j.restart(); !reused || !after.has("deferred") {
		t.Errorf("after its record: reused %t, has the change %t", reused, after.has("deferred"))
	}
}
