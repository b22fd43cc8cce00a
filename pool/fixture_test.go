package pool_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/pool"
	"torpor/spindown"
)

const diskSize = 8 * mb // Its packs hold 256 KiB.

var why = spindown.Reason{Cause: spindown.CauseReclaim}

// memoryLog is a journal that never fails.
type memoryLog struct {
	records *catalogue.Overlay
	pending []catalogue.Change
	chain   catalogue.Chain
	hot     []disk.FS
	key     crypt.MasterKey
}

type noRecords struct{}

func (noRecords) Get([]byte) ([]byte, error)                                          { return nil, nil }
func (noRecords) Scan(_, _ []byte, _ func(_, _ []byte) (catalogue.Step, error)) error { return nil }

func (l *memoryLog) View(read func(catalogue.Reader) error) error { return read(l.records) }
func (l *memoryLog) Catalogue() (catalogue.Chain, []disk.FS)      { return l.chain, l.hot }
func (l *memoryLog) CatalogueSize() int64                         { return l.chain.Size() }
func (l *memoryLog) MasterKey() *crypt.MasterKey                  { return &l.key }

func (l *memoryLog) Commit(changes []catalogue.Change) error {
	for _, c := range changes {
		l.records.Add(c)
	}
	l.pending = append(l.pending, changes...)
	return nil
}

func (l *memoryLog) Checkpoint() (_ catalogue.Chain, _ []disk.FS, err error) {
	if len(l.pending) > 0 {
		l.chain, err = l.chain.Extend(l.pending, 0, 0).Write(l.hot[0], l.hot)
		l.pending = nil
	}
	return l.chain, l.hot, err
}

// fixture is one gear on fake disks, with no engine above it, and the blobs that it must keep.
type fixture struct {
	*testing.T
	pool         *pool.Pool
	rng          *rand.Rand
	cfg          pool.Config
	log          *memoryLog
	data, parity int
	disks        []*fakedisk.Disk // data, then parity
	dirs         []disk.FS        // if set before format, they stand in for disks
	blobs        map[pool.BlobID][]byte
	written      uint64
}

// eachSeed runs test on gears from 1+1 to 4+3.
func eachSeed(t *testing.T, test func(f *fixture)) {
	for seed := range 12 {
		data, parity := 1+seed%4, 1+seed%3
		t.Run(fmt.Sprintf("seed %d, %d+%d", seed, data, parity), func(t *testing.T) {
			f := &fixture{T: t, rng: rand.New(rand.NewPCG(uint64(seed), 0)), data: data, parity: parity, blobs: map[pool.BlobID][]byte{}}
			f.format()
			test(f)
		})
	}
}

func (f *fixture) ok(errs ...error) {
	f.Helper()
	if err := errors.Join(errs...); err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) format() {
	var paths []string
	for i := range f.data + f.parity {
		if f.dirs != nil {
			paths = append(paths, f.dirs[i].Path())
			continue
		}
		paths = append(paths, fmt.Sprintf("/fake/%d", i))
		f.disks = append(f.disks, fakedisk.New(paths[i], diskSize))
	}
	f.log = &memoryLog{records: catalogue.NewOverlay(noRecords{}), hot: []disk.FS{fakedisk.New("/fake/hot", diskSize)}, key: crypt.NewMasterKey()}
	f.cfg = pool.Config{
		ID: 1, Gears: []pool.GearPaths{{Data: paths[:f.data], Parity: paths[f.data:]}},
		Log: f.log, Serial: true, Logger: slog.New(slog.DiscardHandler),
	}
	f.newGate()
	blank, err := pool.Plan(f.Context(), f.cfg)
	f.ok(err)
	defer blank.Close()
	f.ok(f.log.hot[0].Mkdir(catalogue.Dir), f.log.Commit(blank.Records(&f.log.key)))
	chain, hot, err := f.log.Checkpoint()
	f.ok(err, blank.Label(chain, hot, &f.log.key))
	f.restart()
}

func (f *fixture) newGate() {
	dirs := f.dirs
	for _, d := range f.disks {
		dirs = append(dirs, d)
	}
	var err error
	f.cfg.Gate, err = spindown.NewGate(spindown.Config{Driver: "simulated"}, dirs)
	f.ok(err)
}

// restart opens the pool afresh, with every disk asleep.
func (f *fixture) restart() {
	f.newGate()
	f.cfg.Head = f.log.chain.Head()
	var err error
	f.pool, err = pool.Open(f.cfg)
	f.ok(err)
}

// newBlobs makes a few blobs, of sizes about the edges of a block and of a pack.
func (f *fixture) newBlobs() map[pool.BlobID][]byte {
	blobs := map[pool.BlobID][]byte{}
	for range 1 + f.rng.IntN(4) {
		f.written++
		var id pool.BlobID
		binary.BigEndian.PutUint64(id[:], f.written)
		blobs[id] = make([]byte, []int{1, 5000, disk.BlockSize - 20, 300_000}[f.rng.IntN(4)]+f.rng.IntN(40))
		_, _ = rand.NewChaCha8([32]byte{byte(f.written)}).Read(blobs[id])
	}
	return blobs
}

func sortedIDs(blobs map[pool.BlobID][]byte) []pool.BlobID {
	return slices.SortedFunc(maps.Keys(blobs), func(a, b pool.BlobID) int { return bytes.Compare(a[:], b[:]) })
}

func (f *fixture) write(blobs map[pool.BlobID][]byte) error {
	var pieces []pool.Piece
	for _, id := range sortedIDs(blobs) {
		size := int64(len(blobs[id]))
		pieces = append(pieces, pool.Piece{Blob: id, Length: size, Size: size, Owner: pool.Owner{Bucket: "b", Key: id.String() + "/file"}})
	}
	err := f.pool.Write(f.Context(), pieces, func(id pool.BlobID, buf []byte, off int64) error {
		copy(buf, blobs[id][off:])
		return nil
	}, why)
	if err != nil {
		return err
	}
	maps.Copy(f.blobs, blobs)
	return f.pool.Publish(f.Context(), why)
}

// compact forgets about a third of the blobs, and frees their space.
func (f *fixture) compact() error {
	chain, hot, err := f.log.Checkpoint()
	f.ok(err)
	live := pool.LiveSet{Contents: chain.Open(hot), Held: map[pool.BlobID]bool{}}
	defer live.Contents.Close()
	for _, id := range sortedIDs(f.blobs) {
		if f.rng.IntN(3) == 0 {
			delete(f.blobs, id)
		} else {
			live.Held[id] = true
		}
	}
	return f.pool.Compact(f.Context(), live, pool.Compaction{Short: 0.5})
}

// churn swaps packs in, over and out. The disks sleep between its steps, so that each data disk gets a turn.
func (f *fixture) churn(steps int) {
	f.Helper()
	for step := range steps {
		if step%4 == 3 {
			f.ok(f.compact())
		}
		f.ok(f.cfg.Gate.Sleep(f.Context()), f.write(f.newBlobs()))
	}
}

// unreadable reads every blob, and lists those that the pool gives up on. Wrong bytes are fatal.
func (f *fixture) unreadable() (lost []pool.BlobID) {
	f.Helper()
	for _, id := range sortedIDs(f.blobs) {
		got := make([]byte, len(f.blobs[id]))
		if err := f.pool.Read(f.Context(), id, got, 0, why); errors.Is(err, pool.ErrUnreadable) {
			lost = append(lost, id)
		} else if err != nil || !bytes.Equal(got, f.blobs[id]) {
			f.Fatalf("blob %s has the wrong bytes: %v", id, err)
		}
	}
	return lost
}

// without runs do while some disks are away.
func (f *fixture) without(away []int, do func()) {
	for _, i := range away {
		f.disks[i].Unmount()
	}
	f.restart()
	do()
	for _, i := range away {
		f.disks[i].Mount()
	}
	f.restart()
}

// survivesAnyLoss reads everything without each set of as many disks as the gear has parity.
func (f *fixture) survivesAnyLoss() {
	for set := range 1 << len(f.disks) {
		var away []int
		for i := range f.disks {
			if set>>i&1 == 1 {
				away = append(away, i)
			}
		}
		if len(away) == f.parity {
			f.without(away, func() {
				if lost := f.unreadable(); lost != nil {
					f.Fatalf("without disks %v, %v cannot be read", away, lost)
				}
			})
		}
	}
}

// files returns a disk's packs or parity.
func (f *fixture) files(i int) map[string]string {
	dir := "packs/00"
	if i >= f.data {
		dir = "parity/00"
	}
	names, err := f.disks[i].List(dir)
	if !errors.Is(err, fs.ErrNotExist) {
		f.ok(err)
	}
	files := map[string]string{}
	for _, name := range names {
		content, err := disk.ReadFile(f.disks[i], dir+"/"+name, diskSize)
		f.ok(err)
		files[dir+"/"+name] = string(content)
	}
	return files
}
