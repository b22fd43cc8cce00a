package remote_test

import (
	"testing"

	"torpor/internal/remote"
)

func TestCut(t *testing.T) {
	for _, c := range []struct{ size, least, count, first, last int64 }{
		{1, 10, 1, 1, 1},
		{20, 10, 2, 10, 10},
		{21, 10, 3, 10, 1},
		{10 * remote.MaxParts, 10, remote.MaxParts, 10, 10},
		{10*remote.MaxParts + 1, 10, 9091, 11, 11},
		{remote.MaxParts * remote.MaxPartSize, remote.MinPartSize, remote.MaxParts, remote.MaxPartSize, remote.MaxPartSize},
	} {
		var end int64
		lengths := remote.Cut(c.size, c.least, func(offset, length int64) int64 {
			if offset != end {
				t.Fatalf("%+v: a part starts at %d, after one that ends at %d", c, offset, end)
			}
			end += length
			return length
		})
		if n := int64(len(lengths)); end != c.size || n != c.count || lengths[0] != c.first || lengths[n-1] != c.last {
			t.Errorf("%+v: got %d parts of %d to %d bytes, which end at %d", c, n, lengths[0], lengths[n-1], end)
		}
	}
}
