package store

import (
	"sync"

	"torpor/internal/catalogue"
)

const maxMemo = 256

// memo keeps the records that every request needs, for as long as nothing at
// all is committed. So it can't be stale, and no writer needs to know of it.
type memo[T any] struct {
	mu      sync.Mutex
	version uint64
	records map[string]*T
}

// load is the function load, but the record of a View is shared, and must not be changed.
func (m *memo[T]) load(r catalogue.Reader, key []byte) (*T, error) {
	view, ok := r.(catalogue.Published)
	if !ok {
		return load[T](r, key)
	}
	version := view.Version()
	if record := m.recall(version, key); record != nil {
		return record, nil
	}
	record, err := load[T](r, key)
	if record != nil {
		m.keep(version, key, record)
	}
	return record, err
}

func (m *memo[T]) recall(version uint64, key []byte) *T {
	m.mu.Lock()
	defer m.mu.Unlock()
	if version != m.version {
		return nil
	}
	return m.records[string(key)]
}

func (m *memo[T]) keep(version uint64, key []byte, record *T) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if version != m.version || m.records == nil || len(m.records) == maxMemo {
		m.version, m.records = version, map[string]*T{}
	}
	m.records[string(key)] = record
}
