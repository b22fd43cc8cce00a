package store_test

import (
	"testing"

	"torpor/internal/store"
)

func TestPinEstimates(t *testing.T) {
	f := openCached(t, true, map[string][]byte{"a/1": noise(1, 1), "a/2": noise(2, 10), "b/1": noise(3, 100), "b/2": noise(4, 100), "b/3": noise(5, 100)})
	for prefix, want := range map[string]store.PinEstimate{
		"":   {Objects: 5, Bytes: 311},
		"a/": {Objects: 2, Bytes: 11},
		"b/": {Objects: 2, Bytes: 200, Partial: true},
		"c/": {},
	} {
		if got, err := f.EstimatePin(bucket, prefix, 2); got != want || err != nil {
			t.Errorf("%q: got %+v, %v; want %+v", prefix, got, err, want)
		}
	}
	f.ok(f.Pin(t.Context(), bucket, "a/"))
	for prefix, want := range map[string]bool{"": false, "a/": true, "a/deeper/": true, "b/": false} {
		if got, err := f.EstimatePin(bucket, prefix, 2); (got.Within != nil) != want || err != nil {
			t.Errorf("%q is within %+v: %v", prefix, got.Within, err)
		}
	}
	wantError(t, "no bucket", second(f.EstimatePin("absent", "", 2)), store.ErrNoSuchBucket)
}

func TestAnEstimateCountsWhatIsPinnedOnce(t *testing.T) {
	f := openCached(t, true, map[string][]byte{"a/1": noise(1, 1), "a/b/1": noise(2, 10), "a/b/c/1": noise(3, 100), "z": noise(4, 1000)})
	f.ok(f.Pin(t.Context(), bucket, "a/b/"))
	f.ok(f.Pin(t.Context(), bucket, "a/b/c/"))
	for _, c := range []struct {
		prefix               string
		limit, bytes, pinned int64
	}{{"", 9, 1111, 110}, {"a/", 9, 111, 110}, {"a/b/c/", 9, 100, 100}, {"z", 9, 1000, 0}, {"", 1, 1111, 1111}} {
		if got, err := f.EstimatePin(bucket, c.prefix, c.limit); got.Bytes != c.bytes || got.PinnedBytes != c.pinned || err != nil {
			t.Errorf("%+v: got %+v, %v", c, got, err)
		}
	}
}
