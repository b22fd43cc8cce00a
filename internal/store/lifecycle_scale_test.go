package store_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/store"
)

func TestLifecycleReadsOnlyItsPrefixes(t *testing.T) {
	f := openSerial(t)
	for i := range 600 {
		f.put(fmt.Sprint("kept/", i), nil)
	}
	for _, key := range []string{"a/1", "a/b/1", "z\x00/1", "z"} {
		f.put(key, nil)
	}
	f.configure(func(s *store.Settings) {
		s.Lifecycle = []store.Rule{{ID: "1", Prefix: "z\x00", Days: 1}, {ID: "2", Prefix: "a/b", Days: 1}, {ID: "3", Prefix: "a/", Days: 9}, {ID: "4", Days: 1, Disabled: true}}
	})
	var pages int
	expired, err := f.ApplyLifecycle(meddler{t.Context(), func() { pages++ }}, time.Now().Add(3*day))
	// Each of two prefixes has a page of objects and one of markers.
	if err != nil || expired != (store.Expired{Objects: 2}) || pages != 4 {
		t.Errorf("expired %+v in %d pages: %v", expired, pages, err)
	}
}

func TestLongSweepsAreDaily(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := openSerial(t)
		for i := range 10_300 {
			f.put(fmt.Sprint(i), nil)
		}
		rule := store.Rule{Date: time.Now().UTC().Truncate(day), LargerThan: new(int64(0))}
		f.configure(func(s *store.Settings) { s.Lifecycle = []store.Rule{rule} })
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go f.Run(ctx)
		synctest.Wait()
		f.put("due", noise(1, 5))
		time.Sleep(day - time.Minute)
		f.wantStored(5)
		time.Sleep(2 * time.Minute)
		f.wantStored(0)

		f.put("due", noise(1, 5))
		rule.ID = "changed"
		f.configure(func(s *store.Settings) { s.Lifecycle = []store.Rule{rule} })
		time.Sleep(time.Hour)
		f.wantStored(0)
	})
}
