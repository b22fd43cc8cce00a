package store

import (
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/offload"
)

// Whereabouts says where a version's bytes lie now.
type Whereabouts struct {
	offload.Whereabouts
	Pinned bool
}

// Locate wakes no disk, and does not count as a read.
func (s *Store) Locate(name ObjectRef) (w Whereabouts, err error) {
	var record *objectRecord
	var pins []Pin
	err = s.journal.View(func(r catalogue.Reader) (err error) {
		if record, err = name.read(r); err == nil {
			pins, err = loadPins(r, pinKey(name.Bucket, ""))
		}
		return err
	})
	if err != nil {
		return w, err
	}
	covers := func(pin Pin) bool { return strings.HasPrefix(name.Key, pin.Prefix) }
	return Whereabouts{s.journal.Locate(record.pieces()), name.Snapshot == "" && record.Superseded == 0 && slices.ContainsFunc(pins, covers)}, nil
}
