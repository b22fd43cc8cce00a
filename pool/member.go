package pool

import (
	"encoding/binary"
	"fmt"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

const diskPrefix = "d"

// diskRecord is what the catalogue keeps of a cold disk, so that nothing needs
// to wake it to ask.
type diskRecord struct {
	Role  disk.Role `cbor:"1,keyasint"`
	Gear  int       `cbor:"2,keyasint"`
	Index int       `cbor:"3,keyasint"`
	// Path is where the disk was last seen, and so where it is looked for first.
	Path string `cbor:"4,keyasint"`
	// Size is the filesystem's. Room is what is free there or holds our files.
	Size       int64 `cbor:"5,keyasint"`
	Room       int64 `cbor:"6,keyasint"`
	Rebuilding bool  `cbor:"7,keyasint,omitempty"`
	Emptying   bool  `cbor:"8,keyasint,omitempty"`
	// Folders has the hashes of the folders last written here, oldest first.
	Folders []uint32 `cbor:"9,keyasint,omitempty"`
	// Donor is the disk that this one replaces, if that could be read, until the rebuild ends.
	Donor     disk.ID `cbor:"10,keyasint,omitempty"`
	DonorPath string  `cbor:"11,keyasint,omitempty"`
	// OwnersFiles says that it had files of its owner when it was last looked at.
	OwnersFiles bool `cbor:"12,keyasint,omitempty"`
	// Dead says that its label could not be read when it was last looked at. Only the status goes by that: I/O tries anew.
	Dead bool `cbor:"13,keyasint,omitempty"`
	// MostRoom is the most Room that it has had.
	MostRoom int64 `cbor:"14,keyasint,omitempty"`
}

// member is a cold disk of the pool. Its id and shard are fixed, and Pool.mu guards the rest.
type member struct {
	id    disk.ID
	shard shard
	diskRecord

	// slot is where the disk is, or is thought to be. It is nil if the config has no place for it.
	slot *slot
	// fault is why the disk, although it can be read, is not written.
	fault error
	// donor is Donor, which is in no gear.
	donor *member
	// device is its filesystem, once that has been seen.
	device *uint64
	// measured is when its space was last seen, if that was since the start.
	measured time.Time

	// vetted: its catalogue is known not to be ahead of ours.
	// swept: it holds no file that a crash or a failure left behind.
	// touched: it was written since it last got the catalogue.
	vetted, swept, touched bool
	// obsolete files wait until the cold catalogue no longer names them.
	obsolete []string
	// folder is the last that was made durable for a new file.
	folder string
}

func newMember(id disk.ID, record diskRecord) *member {
	m := &member{id: id, shard: shard(record.Index), diskRecord: record}
	if record.Role == disk.Parity {
		m.shard = rowShard(record.Index)
	}
	return m
}

func parseMember(key, value []byte) (*member, error) {
	var record diskRecord
	if err := catalogue.Unmarshal(value, &record); err != nil {
		return nil, err
	}
	limit := map[disk.Role]int{disk.Data: maxColumns, disk.Parity: maxRows}[record.Role]
	if len(key) != len(diskPrefix)+8 || record.Gear < 1 || record.Index < 0 || record.Index >= limit {
		return nil, fmt.Errorf("malformed disk record: %w", disk.ErrDamaged)
	}
	return newMember(disk.ID(binary.BigEndian.Uint64(key[len(diskPrefix):])), record), nil
}

func diskKey(id disk.ID) []byte {
	return binary.BigEndian.AppendUint64([]byte(diskPrefix), uint64(id))
}

func (r diskRecord) change(id disk.ID) catalogue.Change {
	return catalogue.Change{Key: diskKey(id), Value: catalogue.Marshal(r)}
}

func (m *member) label(pool disk.ID) disk.Label {
	return disk.Label{Pool: pool, Disk: m.id, Role: m.Role, Gear: m.Gear, Index: m.Index}
}

// dir holds the disk's packs or parity.
func (m *member) dir() string {
	if m.shard.isParity() {
		return parityDir
	}
	return packDir
}

func (m *member) path() string {
	if m.slot == nil {
		return m.Path
	}
	return m.slot.path
}

// absence is why the disk cannot be read, or nil if it can as far as is known.
func (m *member) absence() error {
	if m.slot == nil {
		return fmt.Errorf("the pool's %s disk last seen at %s is not in the config; list it under gear %d", m.Role, m.Path, m.Gear)
	}
	return m.slot.problem
}

func (m *member) readable() bool { return m != nil && m.absence() == nil }
func (m *member) writable() bool { return m.readable() && m.fault == nil }
