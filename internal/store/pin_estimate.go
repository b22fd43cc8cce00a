package store

import (
	"strings"

	"torpor/internal/catalogue"
)

// PinEstimate is what a pin would cover.
type PinEstimate struct {
	Objects, Bytes int64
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
			e.Objects, e.Bytes = usage.Objects, usage.Bytes
			return err
		}
		start, seen := objectKey(bucket, prefix), int64(0)
		return r.Scan(start, start, func(k, value []byte) (catalogue.Step, error) {
			var v objectRecord
			e.Partial = seen == limit
			if err := decode(k, value, &v); err != nil || e.Partial {
				return catalogue.Stop(), err
			}
			if seen++; v.listed() {
				e.Objects, e.Bytes = e.Objects+1, e.Bytes+v.Size
			}
			return catalogue.Next(), nil
		})
	})
	return e, err
}
