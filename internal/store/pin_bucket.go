package store

import "torpor/internal/catalogue"

// A BucketPin is a Pin of which, if Partial, only the first objects were counted.
type BucketPin struct {
	Pin
	Partial bool
}

// BucketPins lists a bucket's pins. Unlike Pins it has a bound: the pins share
// a budget of objects to count, which may be 0.
func (s *Store) BucketPins(bucket string, budget int) (list []BucketPin, err error) {
	err = s.viewBucket(bucket, func(r catalogue.Reader, _ *bucketRecord) error {
		pins, err := loadPins(r, pinKey(bucket, ""))
		list = make([]BucketPin, len(pins))
		for i := 0; i < len(pins) && err == nil; i++ {
			list[i], err = s.samplePin(r, pins[i], int64(budget/len(pins)))
		}
		return err
	})
	return list, err
}

func (s *Store) samplePin(r catalogue.Reader, of Pin, most int64) (BucketPin, error) {
	pin, prefix := BucketPin{Pin: of}, objectKey(of.Bucket, of.Prefix)
	err := r.Scan(prefix, prefix, func(key, value []byte) (catalogue.Step, error) {
		if pin.Partial = pin.Objects == most; pin.Partial {
			return catalogue.Stop(), nil
		}
		var v objectRecord
		if err := decode(key, value, &v); err != nil {
			return catalogue.Stop(), err
		}
		pin.Objects++
		for _, piece := range v.pieces() {
			pin.Bytes, pin.HotBytes = pin.Bytes+piece.Length, pin.HotBytes+s.journal.HotBytes(piece)
		}
		return catalogue.Next(), nil
	})
	return pin, err
}
