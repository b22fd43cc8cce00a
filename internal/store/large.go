package store

import (
	"bytes"
	"slices"
	"sync"

	"torpor/internal/catalogue"
)

const (
	// largeRecord is the stored size of some 250 parts.
	largeRecord = 8 << 10
	// largeRecordRoom bounds the stored bytes that are remembered. Decoded, they take about five times as much.
	largeRecordRoom = 2 * catalogue.MaxValue
)

// largeRecords keeps the records of many parts that were read last, since such an object is read in many ranges.
// One is found by its stored bytes, so it can't be stale, and it outlasts the commits that end a memo.
type largeRecords struct {
	mu sync.Mutex
	// recent is in order of use, the latest last. size sums its values.
	recent []decoded
	size   int
}

type decoded struct {
	value  []byte
	record *objectRecord
}

// sharing is a Reader for one who changes no record, and so may get the same as others.
type sharing struct {
	catalogue.Reader
	large *largeRecords
}

// loadObject returns nil if key is absent.
func loadObject(r catalogue.Reader, key []byte) (*objectRecord, error) {
	value, err := r.Get(key)
	if value == nil || err != nil {
		return nil, err
	}
	s, shared := r.(sharing)
	if shared = shared && len(value) >= largeRecord; shared {
		if v := s.large.recall(value); v != nil {
			return v, nil
		}
	}
	v := new(objectRecord)
	if err := decode(key, value, v); err != nil {
		return nil, err
	}
	if shared {
		v.described = v.describeParts()
		s.large.keep(decoded{bytes.Clone(value), v})
	}
	return v, nil
}

func (l *largeRecords) recall(value []byte) *objectRecord {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, d := range slices.Backward(l.recent) {
		if bytes.Equal(d.value, value) {
			l.recent = append(slices.Delete(l.recent, i, i+1), d)
			return d.record
		}
	}
	return nil
}

func (l *largeRecords) keep(d decoded) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.recent, l.size = append(l.recent, d), l.size+len(d.value)
	for l.size > largeRecordRoom {
		l.size -= len(l.recent[0].value)
		l.recent = slices.Delete(l.recent, 0, 1)
	}
}
