package store

import (
	"slices"
	"strings"

	"torpor/internal/catalogue"
)

// PinEstimate is what a pin would cover.
type PinEstimate struct {
	Objects, Bytes int64
	// PinnedBytes is how much of Bytes other pins hold already. It is all of Bytes if they hold too many objects to count.
	PinnedBytes int64
	// Partial means that there are more objects than were counted.
	Partial bool
	// Within is a pin that covers the prefix already, or nil.
	Within *Pin
}

// EstimatePin looks at no more than limit objects, and wakes no disk.
func (s *Store) EstimatePin(bucket, prefix string, limit int64) (e PinEstimate, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, _ *bucketRecord) error {
		pins, err := loadPins(r, pinKey(bucket, ""))
		if err != nil {
			return err
		}
		for _, pin := range pins {
			if strings.HasPrefix(prefix, pin.Prefix) {
				e.Within = &pin
				break
			}
		}
		if prefix == "" {
			usage, err := loadUsage(r, bucket)
			if err != nil {
				return err
			}
			e.Objects, e.Bytes = usage.Objects, usage.Bytes
			return e.countPinned(r, pins, limit)
		}
		start, seen := objectKey(bucket, prefix), int64(0)
		return r.Scan(start, start, func(k, value []byte) (catalogue.Step, error) {
			var v objectRecord
			e.Partial = seen == limit
			if err := decode(k, value, &v); err != nil || e.Partial {
				return catalogue.Stop(), err
			}
			if seen++; v.listed() {
				e.Objects, e.Bytes = e.Objects+1, e.Bytes+v.allocated()
				key := prefix + string(k[len(start):])
				if slices.ContainsFunc(pins, func(pin Pin) bool { return strings.HasPrefix(key, pin.Prefix) }) {
					e.PinnedBytes += v.allocated()
				}
			}
			return catalogue.Next(), nil
		})
	})
	return e, err
}

// countPinned takes all the pins of a bucket, in order, so a pin that lies within another follows that.
func (e *PinEstimate) countPinned(r catalogue.Reader, pins []Pin, limit int64) error {
	var outer *Pin
	for i, pin := range pins {
		if outer != nil && strings.HasPrefix(pin.Prefix, outer.Prefix) {
			continue
		}
		outer = &pins[i]
		start := objectKey(pin.Bucket, pin.Prefix)
		err := r.Scan(start, start, func(k, value []byte) (catalogue.Step, error) {
			var v objectRecord
			limit--
			if err := decode(k, value, &v); err != nil || limit < 0 {
				return catalogue.Stop(), err
			}
			if v.listed() {
				e.PinnedBytes += v.allocated()
			}
			return catalogue.Next(), nil
		})
		if err != nil || limit < 0 {
			e.PinnedBytes = e.Bytes
			return err
		}
	}
	return nil
}
