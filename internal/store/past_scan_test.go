package store

import (
	"slices"
	"testing"

	"torpor/internal/catalogue"
)

// tallyingReader counts the records that scans visit.
type tallyingReader struct {
	*catalogue.Overlay
	visited int
}

func (r *tallyingReader) Scan(prefix, from []byte, visit func(k, value []byte) (catalogue.Step, error)) error {
	return r.Overlay.Scan(prefix, from, func(k, value []byte) (catalogue.Step, error) {
		r.visited++
		return visit(k, value)
	})
}

type noRecords struct{}

func (noRecords) Get([]byte) ([]byte, error) { return nil, nil }

func (noRecords) Scan(_, _ []byte, _ func(_, _ []byte) (catalogue.Step, error)) error { return nil }

func TestAKeysOtherKeptRecordsAreNotRead(t *testing.T) {
	r := &tallyingReader{Overlay: catalogue.NewOverlay(noRecords{})}
	for _, key := range []string{"a", "b"} {
		for died := uint64(1); died <= 1000; died++ {
			v := objectRecord{Size: int64(died), Born: died - 1}
			r.Add(catalogue.Change{Key: keptKey("photos", key, died), Value: v.encode()})
		}
	}
	var sizes []int64
	prefix := objectKey("photos", "")
	err := eachRecord(past{r, "photos", 500}, prefix, func(_ []byte, v *objectRecord) { sizes = append(sizes, v.Size) })
	if err != nil || !slices.Equal(sizes, []int64{500, 500}) || r.visited > 6 {
		t.Errorf("got the sizes %v from %d records, and %v", sizes, r.visited, err)
	}
}
