package cache

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
)

const policyVersion = 1

// A saved policy is a savedHeader and then a savedEntry for each block, little-endian.
type savedHeader struct {
	Version  uint8
	RankedAt int64
	Total    float64
	Counts   [curveSteps]float64
}

type savedEntry struct {
	Key          Key
	Size, At     int64
	Long, Short  float64
	Turn         uint32
	Reads, Place uint8
}

var errPolicyState = errors.New("the cache's saved state is damaged, or is of another version")

// MarshalBinary saves all that the policy knows but its capacity.
func (p *Policy) MarshalBinary() ([]byte, error) {
	saved := make([]savedEntry, 0, len(p.entries))
	save := func(e *entry) {
		saved = append(saved, savedEntry{e.key, e.size, e.at, e.long, e.short, uint32(e.turn), e.reads, uint8(e.place)})
	}
	for _, e := range p.ranking {
		save(e)
	}
	for _, q := range []*queue{&p.recent, &p.repeated, &p.ghosts} {
		for e := q.oldest; e != nil; e = e.newer {
			save(e)
		}
	}
	for _, k := range p.PinnedKeys() {
		save(p.entries[k])
	}
	data, err := binary.Append(nil, binary.LittleEndian, savedHeader{policyVersion, p.rankedAt, p.curve.total, p.curve.counts})
	if err != nil {
		return nil, err
	}
	return binary.Append(data, binary.LittleEndian, saved)
}

// UnmarshalBinary restores a saved state, or changes nothing. Resize then evicts what does not fit.
func (p *Policy) UnmarshalBinary(data []byte) error {
	var header savedHeader
	n, err := binary.Decode(data, binary.LittleEndian, &header)
	size := binary.Size(savedEntry{})
	count := (len(data) - n) / size
	if err != nil || header.Version != policyVersion || n+count*size != len(data) || count > maxBlocks+maxGhosts ||
		!counts(header.Total) || !counts(header.Counts[:]...) {
		return errPolicyState
	}
	saved := make([]savedEntry, count)
	if _, err := binary.Decode(data[n:], binary.LittleEndian, saved); err != nil {
		return errPolicyState
	}
	next := NewPolicy(p.capacity)
	next.rankedAt, next.curve.total, next.curve.counts = header.RankedAt, header.Total, header.Counts
	var read []*entry
	for _, s := range saved {
		if next.entries[s.Key] != nil || s.Size < 0 || s.Size > math.MaxInt32 || place(s.Place) > pinned || !counts(s.Long, s.Short) {
			return errPolicyState
		}
		e := &entry{key: s.Key, size: s.Size, worth: worth{s.Long, s.Short, s.At, min(s.Reads, 2)}, turn: int(s.Turn)}
		next.entries[e.key] = e
		next.link(e, place(s.Place))
		if s.Turn > 0 {
			read = append(read, e)
		}
	}
	slices.SortFunc(read, func(a, b *entry) int { return a.turn - b.turn })
	for _, e := range read {
		next.curve.push(e)
	}
	*p = *next
	return nil
}

func counts(values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return v < 0 || math.IsNaN(v) || math.IsInf(v, 0) })
}
