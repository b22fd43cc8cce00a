package store

import (
	"fmt"

	"torpor/internal/catalogue"
)

// load returns nil if key is absent.
func load[T any](r catalogue.Reader, key []byte) (*T, error) {
	value, err := r.Get(key)
	if value == nil || err != nil {
		return nil, err
	}
	record := new(T)
	if err := decode(key, value, record); err != nil {
		return nil, err
	}
	return record, nil
}

func decode(key, value []byte, record any) error {
	if err := catalogue.Unmarshal(value, record); err != nil {
		return fmt.Errorf("catalogue record %q: %w", key, err)
	}
	return nil
}

func eachRecord[T any](r catalogue.Reader, prefix []byte, visit func(key []byte, record *T)) error {
	return r.Scan(prefix, prefix, func(key, value []byte) (catalogue.Step, error) {
		record := new(T)
		if err := decode(key, value, record); err != nil {
			return catalogue.Stop(), err
		}
		visit(key, record)
		return catalogue.Next(), nil
	})
}

// firstKey returns the first key with prefix that is not below from, or nil.
func firstKey(r catalogue.Reader, prefix, from []byte) (first []byte, err error) {
	err = r.Scan(prefix, from, func(k, _ []byte) (catalogue.Step, error) {
		first = append(first, k...)
		return catalogue.Stop(), nil
	})
	return first, err
}
