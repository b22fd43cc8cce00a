package pool

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

const (
	stripePrefix = "s"
	packDir      = "packs"
	parityDir    = "parity"
	packSuffix   = ".pack"
	paritySuffix = ".parity"
)

// pack identifies a pack file. The zero pack is an empty column.
type pack struct {
	ID   disk.ID `cbor:"1,keyasint,omitempty"`
	Size int64   `cbor:"2,keyasint,omitempty"`
	Hash uint64  `cbor:"3,keyasint,omitempty"`
	// Body is the bytes of its pieces. Format 1 did not record it.
	Body int64 `cbor:"4,keyasint,omitempty"`
}

// body takes in the trailer too, if its size is unknown.
func (p pack) body() int64 { return cmp.Or(p.Body, disk.ContentSize(p.Size)) }

// stripe is up to one pack from each column of a gear, and their parity. Once
// committed it is never changed, only replaced.
type stripe struct {
	Gear  int    `cbor:"1,keyasint"`
	Packs []pack `cbor:"2,keyasint"`
	// Rows has each row's parity file, or 0 where the row is owed.
	Rows []disk.ID `cbor:"3,keyasint,omitempty"`
	// Verified is when all its files were last known to be intact, in Unix seconds.
	Verified int64 `cbor:"4,keyasint,omitempty"`
	// Damaged says that the last scrub found blocks beyond repair.
	Damaged bool `cbor:"5,keyasint,omitempty"`
	// Nested says that its files are in the folder of its number. Format 1 had no folders.
	Nested bool `cbor:"6,keyasint,omitempty"`

	number uint64
}

// parityTrailer ends a parity file.
type parityTrailer struct {
	Row   int     `cbor:"1,keyasint"`
	Packs []pack  `cbor:"2,keyasint"`
	Pool  disk.ID `cbor:"3,keyasint"`
	Gear  int     `cbor:"4,keyasint"`
}

// shardRef names one file of one stripe.
type shardRef struct {
	gear   int
	stripe uint64
	shard  shard
}

func stripeKey(number uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte(stripePrefix), number)
}

func parseStripe(key, value []byte) (*stripe, error) {
	s := &stripe{}
	if err := catalogue.Unmarshal(value, s); err != nil {
		return nil, err
	}
	if len(key) != len(stripePrefix)+8 || s.Gear < 1 || len(s.Packs) > maxColumns || len(s.Rows) > maxRows {
		return nil, fmt.Errorf("malformed stripe record: %w", disk.ErrDamaged)
	}
	s.number = binary.BigEndian.Uint64(key[len(stripePrefix):])
	return s, nil
}

// change stores the stripe, or deletes it if it has no pack left.
func (s *stripe) change() catalogue.Change {
	c := catalogue.Change{Key: stripeKey(s.number)}
	if s.length() > 0 {
		c.Value = catalogue.Marshal(s)
	}
	return c
}

func (s *stripe) clone() *stripe {
	c := *s
	c.Packs, c.Rows = slices.Clone(s.Packs), slices.Clone(s.Rows)
	return &c
}

// length is that of the longest pack, and so of the parity.
func (s *stripe) length() int64 {
	var n int64
	for _, p := range s.Packs {
		n = max(n, p.Size)
	}
	return n
}

// weight is the size of all its files.
func (s *stripe) weight() (size int64) {
	for _, sh := range s.shards() {
		size += s.size(sh)
	}
	return size
}

func (s *stripe) pack(column shard) pack {
	if int(column) < len(s.Packs) {
		return s.Packs[column]
	}
	return pack{}
}

func (s *stripe) setPack(column shard, p pack) {
	for len(s.Packs) <= int(column) {
		s.Packs = append(s.Packs, pack{})
	}
	s.Packs[column] = p
}

func (s *stripe) setRow(row shard, id disk.ID) {
	for len(s.Rows) <= row.row() {
		s.Rows = append(s.Rows, 0)
	}
	s.Rows[row.row()] = id
}

// columnOf finds a pack in the stripe.
func (s *stripe) columnOf(id disk.ID) (shard, bool) {
	i := slices.IndexFunc(s.Packs, func(p pack) bool { return p.ID == id })
	return shard(i), i >= 0
}

// fileID is 0 for an empty column or an owed row.
func (s *stripe) fileID(sh shard) disk.ID {
	switch {
	case !sh.isParity():
		return s.pack(sh).ID
	case sh.row() < len(s.Rows):
		return s.Rows[sh.row()]
	}
	return 0
}

func (s *stripe) has(sh shard) bool { return s.fileID(sh) != 0 }

func (s *stripe) fileName(sh shard) string {
	dir, suffix := packDir, packSuffix
	if sh.isParity() {
		dir, suffix = parityDir, paritySuffix
	}
	if s.Nested {
		dir += "/" + folderName(s.number)
	}
	return dir + "/" + s.fileID(sh).String() + suffix
}

// size is how many bytes of a shard take part in the code. Zeros follow.
func (s *stripe) size(sh shard) int64 {
	if sh.isParity() {
		return s.length()
	}
	return s.pack(sh).Size
}

// columns lists the columns that have a pack.
func (s *stripe) columns() []shard {
	var columns []shard
	for c, p := range s.Packs {
		if p.ID != 0 {
			columns = append(columns, shard(c))
		}
	}
	return columns
}

// shards lists the columns and rows that have a file.
func (s *stripe) shards() []shard {
	shards := s.columns()
	for r, id := range s.Rows {
		if id != 0 {
			shards = append(shards, rowShard(r))
		}
	}
	return shards
}

func (s *stripe) trailer(pool disk.ID, row shard) []byte {
	return catalogue.Marshal(parityTrailer{Row: row.row(), Packs: s.Packs, Pool: pool, Gear: s.Gear})
}

func readStripe(r catalogue.Reader, number uint64) (*stripe, error) {
	key := stripeKey(number)
	value, err := r.Get(key)
	if err != nil {
		return nil, err
	}
	return parseStripe(key, value)
}
