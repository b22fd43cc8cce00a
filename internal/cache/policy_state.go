package cache

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"torpor/pool"
)

const policyVersion = 1

// savedEntrySize is for blob (16), block (4), size (8), at (8), long (8), short (8), turn (4), reads (1) and place (1).
const savedEntrySize = 58

// A saved policy is a savedHeader and then an entry for each block, little-endian.
type savedHeader struct {
	Version  uint8
	RankedAt int64
	Total    float64
	Counts   [curveSteps]float64
}

func (e *entry) appendTo(b []byte) []byte {
	le := binary.LittleEndian
	b = le.AppendUint32(append(b, e.key.Blob[:]...), e.key.Block)
	b = le.AppendUint64(le.AppendUint64(b, uint64(e.size)), uint64(e.at))
	b = le.AppendUint64(le.AppendUint64(b, math.Float64bits(e.long)), math.Float64bits(e.short))
	return append(le.AppendUint32(b, uint32(e.turn)), e.reads, uint8(e.place))
}

func parseEntry(b []byte) (e entry, ok bool) {
	le := binary.LittleEndian
	e = entry{
		key:   Key{pool.BlobID(b), le.Uint32(b[16:])},
		size:  int64(le.Uint64(b[20:])),
		worth: worth{at: int64(le.Uint64(b[28:])), long: math.Float64frombits(le.Uint64(b[36:])), short: math.Float64frombits(le.Uint64(b[44:]))},
		turn:  int32(le.Uint32(b[52:])), reads: min(b[56], 2), place: place(b[57]),
	}
	return e, e.size >= 0 && e.size <= math.MaxInt32 && e.turn >= 0 && e.place <= pinned && counts(e.long, e.short)
}

var errPolicyState = errors.New("the cache's saved state is damaged, or is of another version")

// MarshalBinary saves all that the policy knows but its capacity.
func (p *Policy) MarshalBinary() ([]byte, error) {
	data, err := binary.Append(nil, binary.LittleEndian, savedHeader{policyVersion, p.rankedAt, p.curve.total, p.curve.counts})
	if err != nil {
		return nil, err
	}
	data = slices.Grow(data, p.length*savedEntrySize)
	for _, r := range p.ranking {
		data = p.at(r).appendTo(data)
	}
	for _, q := range []*queue{&p.recent, &p.repeated, &p.ghosts} {
		for r := q.oldest; r != none; r = p.at(r).newer {
			data = p.at(r).appendTo(data)
		}
	}
	for _, e := range p.all() {
		if e.place == pinned {
			data = e.appendTo(data)
		}
	}
	return data, nil
}

// UnmarshalBinary restores a saved state, or changes nothing. Resize then evicts what does not fit.
func (p *Policy) UnmarshalBinary(data []byte) error {
	var header savedHeader
	n, err := binary.Decode(data, binary.LittleEndian, &header)
	saved := data[n:]
	if err != nil || header.Version != policyVersion || len(saved)%savedEntrySize != 0 || len(saved)/savedEntrySize > maxBlocks+maxGhosts ||
		!counts(header.Total) || !counts(header.Counts[:]...) {
		return errPolicyState
	}
	next := NewPolicy(p.capacity)
	next.blockLimit, next.vacate = p.blockLimit, p.vacate
	next.rankedAt, next.curve.total, next.curve.counts = header.RankedAt, header.Total, header.Counts
	var read []ref
	for b := range slices.Chunk(saved, savedEntrySize) {
		e, ok := parseEntry(b)
		if !ok || next.find(e.key) != none {
			return errPolicyState
		}
		r := next.add(e)
		next.link(r, e.place)
		if e.turn > 0 {
			read = append(read, r)
		}
	}
	slices.SortFunc(read, func(a, b ref) int { return int(next.at(a).turn - next.at(b).turn) })
	for _, r := range read {
		next.curve.push(&next.table, r)
	}
	*p = *next
	return nil
}

func counts(values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return v < 0 || math.IsNaN(v) || math.IsInf(v, 0) })
}
