package main

import (
	"crypto/md5"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/big"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

const (
	// Three packs hold 40 objects, so 10 million fill 750,000 packs, or 50 TB.
	groupPacks, groupObjects = 3, 40
	syntheticColumns         = 4
	syntheticPackSize        = 64 << 20
	syntheticPackBody        = syntheticPackSize - 16<<10
	// firstSyntheticStripe leaves the lower numbers to the stripes that have files.
	firstSyntheticStripe = 1000
)

var (
	hotDisks  = []string{"hot1", "hot2"}
	coldDisks = []string{"data1", "data2", "data3", "data4", "parity1", "parity2"}
)

// synthetic is a bucket whose records are written straight into the catalogue, as docs/format.md gives them.
// Its packs and parity have no files. Objects lie in packs in key order, and their blobs' IDs are in another order.
type synthetic struct {
	data    *dataset
	objects int
	written time.Time
}

// fields is a record.
type fields = map[int]any

func (s synthetic) packs() int   { return s.objects * groupPacks / groupObjects }
func (s synthetic) stripes() int { return s.packs() / syntheticColumns }

// firstIn is the first object of a pack.
func firstIn(pack int) int { return (pack*groupObjects + groupPacks - 1) / groupPacks }

func scramble(kind byte, n int) uint64 {
	return xxhash.Sum64(binary.BigEndian.AppendUint64([]byte{kind}, uint64(n)))
}

// place says where an object lies. The last of a pack fills it, and the others have 1 KiB to 4 MiB.
func (synthetic) place(object int) (pack int, at, size int64) {
	pack = object * groupPacks / groupObjects
	for i := firstIn(pack); i <= object; i++ {
		at, size = at+size, kib<<(scramble('s', i)%13)
	}
	if object == firstIn(pack+1)-1 {
		size = syntheticPackBody - at
	}
	return pack, at, size
}

// blob is the ID that has some rank among all.
func (s synthetic) blob(rank int) (id pool.BlobID) {
	binary.BigEndian.PutUint64(id[:], uint64(rank)*(math.MaxUint64/uint64(s.objects)))
	binary.BigEndian.PutUint64(id[8:], scramble('b', rank))
	return id
}

// addTo adds the records in key order, which spares their sorting.
func (s synthetic) addTo(delta *catalogue.Delta) {
	const prime = 2_147_483_647
	inverse := int(new(big.Int).ModInverse(big.NewInt(prime), big.NewInt(int64(s.objects))).Int64())
	add := func(key []byte, record any) { delta.Add(catalogue.Change{Key: key, Value: catalogue.Marshal(record)}) }
	type extent struct {
		Blob   pool.BlobID `cbor:"1,keyasint"`
		Length int64       `cbor:"3,keyasint"`
	}
	for i := range s.objects {
		_, _, size := s.place(i)
		add([]byte("O"+s.data.bucket+"\x00"+s.data.key(i)), struct {
			Size     int64          `cbor:"1,keyasint"`
			Modified int64          `cbor:"2,keyasint"`
			Digest   [md5.Size]byte `cbor:"3,keyasint"`
			Extents  []extent       `cbor:"5,keyasint"`
		}{size, s.written.UnixNano(), md5.Sum(binary.BigEndian.AppendUint64(nil, uint64(i))), []extent{{s.blob(i * prime % s.objects), size}}})
	}
	for rank := range s.objects {
		id := s.blob(rank)
		_, _, size := s.place(rank * inverse % s.objects)
		add(append([]byte("R"), id[:]...), struct {
			Count int64 `cbor:"1,keyasint"`
			Size  int64 `cbor:"2,keyasint"`
		}{1, size})
	}
	for rank := range s.objects {
		id := s.blob(rank)
		pack, at, size := s.place(rank * inverse % s.objects)
		add(binary.BigEndian.AppendUint64(append([]byte("p"), id[:]...), uint64(size)), struct {
			Stripe int    `cbor:"1,keyasint"`
			Pack   uint64 `cbor:"2,keyasint"`
			At     int64  `cbor:"3,keyasint,omitempty"`
			Length int64  `cbor:"4,keyasint"`
		}{firstSyntheticStripe + pack/syntheticColumns, scramble('p', pack), at, size})
	}
	for n := range s.stripes() {
		var packs []fields
		for pack := n * syntheticColumns; len(packs) < syntheticColumns; pack++ {
			packs = append(packs, fields{1: scramble('p', pack), 2: syntheticPackSize, 3: scramble('h', pack), 4: syntheticPackBody})
		}
		add(binary.BigEndian.AppendUint64([]byte("s"), uint64(firstSyntheticStripe+n)),
			fields{1: 1, 2: packs, 3: []uint64{scramble('0', n), scramble('1', n)}, 4: s.written.Unix()})
	}
}

// addTotals adds the records that count the bucket, and gives the cold disks room for it.
func (s synthetic) addTotals(delta *catalogue.Delta, chain catalogue.Chain, sources []disk.FS) error {
	var stored int64
	if err := chain.Lookup(sources, "L", &stored); err != nil {
		return err
	}
	size := int64(s.packs()) * syntheticPackBody
	delta.Add(catalogue.Change{Key: []byte("C" + s.data.bucket), Value: catalogue.Marshal(fields{1: s.objects, 2: size})})
	delta.Add(catalogue.Change{Key: []byte("L"), Value: catalogue.Marshal(stored + size)})
	delta.Add(catalogue.Change{Key: []byte("u")})
	contents := chain.Open(sources)
	defer contents.Close()
	for entry, err := range contents.All("d") {
		var record fields
		if err == nil {
			err = catalogue.Unmarshal(entry.Value, &record)
		}
		room, ok := record[6].(uint64)
		if !ok {
			return errors.Join(err, errors.New("a cold disk's record gives no room"))
		}
		record[6] = room + uint64(s.stripes())*(syntheticPackSize+16<<10)
		delta.Add(catalogue.Change{Key: entry.Key, Value: catalogue.Marshal(record)})
	}
	return nil
}

// write adds the objects to their empty bucket, in a box that was flushed and then stopped. The box is left without an index.
func (s synthetic) write(b *box) error {
	defer debug.FreeOSMemory()
	defer debug.SetGCPercent(debug.SetGCPercent(20))
	first := []disk.FS{disk.Dir(b.path(hotDisks[0]))}
	chain, err := catalogue.Newest(first)
	if err != nil {
		return err
	}
	var delta catalogue.Delta
	if err := s.addTotals(&delta, chain, first); err != nil {
		return err
	}
	s.addTo(&delta)
	// A new log begins beyond the old one's last records, which would undo the totals.
	cut := chain.Head().Sequence + 1000
	if chain, err = chain.ExtendBy(&delta, cut, cut).Write(first[0], first); err == nil {
		err = chain.CopyTo(first[0], first)
	}
	files, errList := filepath.Glob(b.path(hotDisks[0] + "/catalogue/*"))
	errs := []error{err, errList}
	for _, name := range append(hotDisks[1:], coldDisks...) {
		dir := b.path(name + "/catalogue")
		errs = append(errs, os.RemoveAll(dir), os.Mkdir(dir, 0o700))
		for _, file := range files {
			errs = append(errs, os.Link(file, filepath.Join(dir, filepath.Base(file))))
		}
	}
	for _, name := range hotDisks {
		dir := b.path(name + "/journal")
		errs = append(errs, os.RemoveAll(b.path(name+"/index")), os.RemoveAll(dir), os.Mkdir(dir, 0o700),
			os.WriteFile(fmt.Sprintf("%s/%016x.log", dir, cut+1), nil, 0o600))
	}
	return errors.Join(errs...)
}
