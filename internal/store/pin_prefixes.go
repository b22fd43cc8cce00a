package store

import "torpor/internal/catalogue"

// PinnedPrefixes lists a bucket's pins. Unlike Pins, it looks at no object.
func (s *Store) PinnedPrefixes(bucket string) (prefixes []string, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, _ *bucketRecord) error {
		pins, err := loadPins(r, pinKey(bucket, ""))
		prefixes = make([]string, len(pins))
		for i, pin := range pins {
			prefixes[i] = pin.Prefix
		}
		return err
	})
	return prefixes, err
}
