package journal_test

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/offload/internal/journal"
	"torpor/pool"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func set(name, value string) func(*journal.Tx) error {
	return func(tx *journal.Tx) error {
		tx.Set([]byte("T"+name), []byte(value))
		return nil
	}
}

// rig is a journal on two hot disks, with no pool behind it.
type rig struct {
	*journal.Journal
	t         *testing.T
	hot       []disk.FS
	forgotten []pool.BlobID
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, hot: []disk.FS{fakedisk.New("/fake/h1", 1<<30), fakedisk.New("/fake/h2", 1<<30)}}
	first := catalogue.Chain{}.Extend(nil, 0, 0)
	must(t, journal.SeedHot(r.hot, 2, 1, func(dir disk.FS) (catalogue.Chain, error) { return first.Write(dir, nil) }))
	must(t, journal.CommitHot(r.hot))
	r.open()
	t.Cleanup(r.close)
	return r
}

func (r *rig) open() {
	var err error
	r.Journal, err = journal.Open(journal.Config{
		Hot: r.hot, JournalSize: journal.MinJournalSize, IndexInMemory: true, Serial: true, Logger: slog.New(slog.DiscardHandler),
		Forget: func(id pool.BlobID) { r.forgotten = append(r.forgotten, id) },
	})
	must(r.t, err)
	r.Segments.MeasureRoom()
}

func (r *rig) close() {
	r.Stop()
	_ = r.Close() // Its disks may have crashed.
}

func (r *rig) cutPower() {
	for _, dir := range r.hot {
		dir.(*fakedisk.Disk).Crash(rand.New(rand.NewPCG(1, 2)))
	}
	r.close()
	r.open()
}

// write stores a blob of one chunk, which it leaves to the caller to adopt and close.
func (r *rig) write(content string) *journal.Blob {
	stored := append(make([]byte, journal.ChunkHeaderSize), content...)
	blob := r.Segments.NewBlob(pool.NewFamily().NewBlob(), pool.Owner{}, 0)
	must(r.t, r.Ledger.TakeRoom(r.t.Context(), int64(len(stored)), func() { r.t.Fatal("the journal is full") }))
	must(r.t, blob.Append(stored, 0))
	must(r.t, blob.Finish())
	return blob
}

func (r *rig) put(content string) pool.BlobID {
	blob := r.write(content)
	defer blob.Close()
	must(r.t, r.Update(func(tx *journal.Tx) error {
		tx.Adopt(blob)
		return nil
	}))
	return blob.ID()
}

// read returns "" for a blob that the journal does not have.
func (r *rig) read(id pool.BlobID) string {
	c, n := r.Ledger.Stretch(id, 0, pool.ChunkSize)
	if !c.Pending() {
		return ""
	}
	p := make([]byte, n)
	must(r.t, r.Segments.Read(c, p, 0))
	return string(p)
}

func TestOnlyWhatWasCommittedSurvivesAPowerCut(t *testing.T) {
	r := newRig(t)
	committed, abandoned := r.put("committed"), r.write("abandoned").ID()
	r.cutPower()
	if a, b := r.read(committed), r.read(abandoned); a != "committed" || b != "" {
		t.Errorf("read %q and %q", a, b)
	}
	if s := r.Ledger.State(); s.Stored != 9 || s.Pending != 9 {
		t.Errorf("the ledger has %+v", s)
	}
}

func TestHeldBlobOutlivesItsLastReference(t *testing.T) {
	r := newRig(t)
	id := r.put("held")
	release, err := r.Hold(func(catalogue.Reader) ([]pool.BlobID, error) { return []pool.BlobID{id}, nil })
	must(t, err)
	must(t, r.Update(func(tx *journal.Tx) error { return tx.Unref(id) }))
	if got := r.read(id); got != "held" || !slices.Equal(r.forgotten, []pool.BlobID{id}) {
		t.Errorf("read %q; the cache was to forget %v", got, r.forgotten)
	}
	if release(); r.read(id) != "" || r.Ledger.State().Pending != 0 {
		t.Error("the blob outlived its hold")
	}
}

func TestChunksLeaveOnlyOnceTheyAreWritten(t *testing.T) {
	r := newRig(t)
	id := r.put("bytes")
	batch := r.Ledger.Batches([]pool.BlobID{id})[0]
	err := r.Reclaim(batch, 0, func([]pool.Piece, pool.Source) error { return pool.ErrFull }, nil)
	if !errors.Is(err, pool.ErrFull) || r.read(id) != "bytes" {
		t.Fatalf("after %v the journal has %q", err, r.read(id))
	}
	cold := make([]byte, 5)
	must(t, r.Reclaim(batch, 0, func(pieces []pool.Piece, read pool.Source) error { return read(pieces[0].Blob, cold, 0) }, nil))
	if string(cold) != "bytes" || r.read(id) != "" {
		t.Errorf("wrote %q, and kept %q", cold, r.read(id))
	}
}

func TestPromisesDoNotShareSpace(t *testing.T) {
	l := newRig(t).Ledger
	if !l.Promise(60, 100, 0) || l.Promise(60, 100, 0) {
		t.Error("100 bytes must take one promise of 60")
	}
	if l.Unpromise(60); !l.Promise(100, 100, 0) {
		t.Error("the space did not come back")
	}
}
