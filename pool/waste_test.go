package pool_test

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/pool"
)

func reference(id pool.BlobID, size int) catalogue.Change {
	c := catalogue.Change{Key: append([]byte{pool.ReferencePrefix}, id[:]...)}
	if size > 0 {
		c.Value = catalogue.Marshal(map[int]int{1: 1, 2: size})
	}
	return c
}

// countingDisk counts the bytes that are read from its files.
type countingDisk struct {
	disk.FS
	read *int
}

type countingFile struct {
	disk.File
	read *int
}

func (d countingDisk) Open(name string) (disk.File, error) {
	f, err := d.FS.Open(name)
	return countingFile{f, d.read}, err
}

func (f countingFile) ReadAt(p []byte, off int64) (int, error) {
	*f.read += len(p)
	return f.File.ReadAt(p, off)
}

// compactReferred keeps what the catalogue refers to and what is held, and returns how much of the catalogue it read.
func (f *fixture) compactReferred(held map[pool.BlobID]bool) (read int) {
	f.Helper()
	chain, hot, err := f.log.Checkpoint()
	f.ok(err)
	live := pool.LiveSet{Contents: chain.Open([]disk.FS{countingDisk{hot[0], &read}}), Held: held}
	defer live.Contents.Close()
	f.ok(f.pool.Compact(f.Context(), live, pool.Compaction{}))
	return read
}

func (f *fixture) wantNoWaste() {
	f.Helper()
	var live int64
	for _, data := range f.blobs {
		live += int64(len(data))
	}
	if packed := f.pool.BlobBytes(); packed != live {
		f.Fatalf("the packs hold %d bytes, and %d are live", packed, live)
	}
	if lost := f.unreadable(); lost != nil {
		f.Fatalf("%v cannot be read", lost)
	}
}

// largeFixture has a catalogue of over 1 MB, mostly references to blobs that it does not store.
func largeFixture(t *testing.T) *fixture {
	f := &fixture{T: t, rng: rand.New(rand.NewPCG(1, 0)), data: 2, parity: 1, blobs: map[pool.BlobID][]byte{}}
	f.format()
	hot := fakedisk.New("/fake/larger", 64*mb)
	f.ok(hot.Mkdir(catalogue.Dir), f.log.chain.CopyTo(hot, f.log.hot))
	f.log.hot = []disk.FS{hot}
	for i := range uint64(70_000) {
		var id pool.BlobID
		binary.BigEndian.PutUint64(id[8:], i+1)
		binary.BigEndian.PutUint64(id[:], i/500)
		f.log.pending = append(f.log.pending, reference(id, 1))
	}
	return f
}

func (f *fixture) writeReferred() []pool.BlobID {
	blobs := f.newBlobs()
	for id, data := range blobs {
		f.ok(f.log.Commit([]catalogue.Change{reference(id, len(data))}))
	}
	f.ok(f.write(blobs))
	return sortedIDs(blobs)
}

func TestCompactionFindsEveryKindOfGarbageInWhatChanged(t *testing.T) {
	f := largeFixture(t)
	var ids []pool.BlobID
	for range 8 {
		ids = append(ids, f.writeReferred()...)
	}
	forget := func(id pool.BlobID) {
		f.ok(f.log.Commit([]catalogue.Change{reference(id, 0)}))
		delete(f.blobs, id)
	}
	forget(ids[0]) // It dies before the first survey, as in a pool of format 1.
	f.compactReferred(nil)
	f.wantNoWaste()

	forget(ids[1])
	unfinished := f.newBlobs()
	f.ok(f.write(unfinished), f.log.Commit([]catalogue.Change{reference(ids[2], 0)}))
	held := map[pool.BlobID]bool{ids[2]: true}
	for id := range unfinished {
		held[id] = true
	}
	f.compactReferred(held)
	f.wantNoWaste()

	f.restart()
	for id := range held {
		delete(f.blobs, id)
	}
	failed := f.newBlobs()
	f.ok(f.write(failed))
	for id := range failed {
		delete(f.blobs, id)
	}
	f.compactReferred(nil)
	f.wantNoWaste()

	forget(ids[3])
	if read, size := f.compactReferred(nil), f.log.chain.Size(); int64(read) > size/2 {
		t.Errorf("freeing one blob read %d bytes of a catalogue of %d", read, size)
	}
	f.wantNoWaste()
	f.survivesAnyLoss()
}
