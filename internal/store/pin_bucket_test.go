package store_test

import "testing"

func TestBucketPinsKeepToTheirBudget(t *testing.T) {
	f := openCached(t, false, map[string][]byte{"a/1": noise(1, 100), "a/2": noise(2, 100), "b": noise(3, 100)})
	f.ok(f.Pin(t.Context(), bucket, "a/"))
	for budget, want := range []struct {
		objects int64
		partial bool
	}{{0, true}, {1, true}, {2, false}, {2, false}} {
		pins, err := f.BucketPins(bucket, budget)
		if err != nil || len(pins) != 1 || pins[0].Objects != want.objects || pins[0].HotBytes != 100*want.objects || pins[0].Partial != want.partial {
			t.Errorf("with a budget of %d: got %+v, %v, want %+v", budget, pins, err, want)
		}
	}
}
