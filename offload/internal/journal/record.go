package journal

import (
	"encoding/binary"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

const (
	recordHeaderSize = 28
	// maxRecordSize is far above the largest transaction, a swap of tiny objects.
	maxRecordSize = 128 << 20
)

// record is one group of transactions in the log.
type record struct {
	sequence uint64
	time     int64
	// payload is encoded catalogue changes.
	payload []byte
}

// recordSeed ties a record to its pool and its segment.
func recordSeed(pool disk.ID, segment uint64) uint64 { return uint64(pool) + segment }

func encodeRecord(seed, sequence uint64, time int64, changes []catalogue.Change) []byte {
	size := recordHeaderSize
	for _, c := range changes {
		size += len(c.Key) + len(c.Value) + 2*binary.MaxVarintLen32
	}
	b := make([]byte, recordHeaderSize, size)
	for _, c := range changes {
		b = c.AppendTo(b)
	}
	binary.LittleEndian.PutUint64(b[8:], sequence)
	binary.LittleEndian.PutUint64(b[16:], uint64(time))
	binary.LittleEndian.PutUint32(b[24:], uint32(len(b)-recordHeaderSize))
	binary.LittleEndian.PutUint64(b, disk.Sum(seed, b[8:]))
	return b
}

// parseRecord reads the record that b starts with, if it is intact and its
// sequence number is from first to last.
func parseRecord(b []byte, seed, first, last uint64) (record, bool) {
	if len(b) < recordHeaderSize {
		return record{}, false
	}
	r := record{sequence: binary.LittleEndian.Uint64(b[8:]), time: int64(binary.LittleEndian.Uint64(b[16:]))}
	end := recordHeaderSize + int64(binary.LittleEndian.Uint32(b[24:]))
	if r.sequence < first || r.sequence > last || end > int64(len(b)) || binary.LittleEndian.Uint64(b) != disk.Sum(seed, b[8:end]) {
		return record{}, false
	}
	r.payload = b[recordHeaderSize:end]
	return r, true
}

func (r record) size() int { return recordHeaderSize + len(r.payload) }
