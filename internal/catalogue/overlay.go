package catalogue

import (
	"bytes"
	"slices"
)

// Overlay is a Reader with changes on top, which can be undone.
type Overlay struct {
	base    Reader
	changes []Change
	latest  map[string]int
}

// NewOverlay starts with no changes to base.
func NewOverlay(base Reader) *Overlay {
	return &Overlay{base: base, latest: map[string]int{}}
}

// Add makes a change.
func (o *Overlay) Add(c Change) {
	o.latest[string(c.Key)] = len(o.changes)
	o.changes = append(o.changes, c)
}

// Len counts the changes made.
func (o *Overlay) Len() int { return len(o.changes) }

// Undo takes back all but the first n changes.
func (o *Overlay) Undo(n int) {
	if n == len(o.changes) {
		return
	}
	o.changes = o.changes[:n]
	clear(o.latest)
	for i, c := range o.changes {
		o.latest[string(c.Key)] = i
	}
}

// Changes returns the last change to each key, in the order that they were made.
func (o *Overlay) Changes() []Change {
	changes := make([]Change, 0, len(o.latest))
	for i, c := range o.changes {
		if o.latest[string(c.Key)] == i {
			changes = append(changes, c)
		}
	}
	return changes
}

// Get implements Reader.
func (o *Overlay) Get(key []byte) ([]byte, error) {
	i, ok := o.latest[string(key)]
	switch {
	case !ok:
		return o.base.Get(key)
	case len(o.changes[i].Value) == 0:
		return nil, nil
	}
	return o.changes[i].Value, nil
}

// Scan implements Reader.
func (o *Overlay) Scan(prefix, from []byte, visit func(key, value []byte) (Step, error)) error {
	var top []Change
	for _, i := range o.latest {
		if bytes.HasPrefix(o.changes[i].Key, prefix) {
			top = append(top, o.changes[i])
		}
	}
	slices.SortFunc(top, func(a, b Change) int { return bytes.Compare(a.Key, b.Key) })

	stopped := false
	offer := func(c Change) error {
		if stopped || len(c.Value) == 0 || bytes.Compare(c.Key, from) < 0 {
			return nil
		}
		step, err := visit(c.Key, c.Value)
		if stopped = step.stop; step.seek != nil {
			from = step.seek
		}
		return err
	}
	err := o.base.Scan(prefix, from, func(key, value []byte) (Step, error) {
		hidden := false
		for ; len(top) > 0 && bytes.Compare(top[0].Key, key) <= 0; top = top[1:] {
			hidden = bytes.Equal(top[0].Key, key)
			if err := offer(top[0]); err != nil {
				return Stop(), err
			}
		}
		var err error
		if !hidden {
			err = offer(Change{key, value})
		}
		if bytes.Compare(from, key) > 0 {
			return Step{stop: stopped, seek: from}, err
		}
		return Step{stop: stopped}, err
	})
	for ; err == nil && len(top) > 0; top = top[1:] {
		err = offer(top[0])
	}
	return err
}
