package store_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
)

func TestExpiration(t *testing.T) {
	date := func(d int) time.Time { return time.Date(2014, 1, d, 0, 0, 0, 0, time.UTC) }
	object := store.Object{Key: "logs/a", Size: 10, Latest: true, Modified: date(15).Add(10 * time.Hour)}
	object.Tags = []store.Tag{{Key: "a", Value: "1"}, {Key: "b", Value: "2"}}
	for name, c := range map[string]struct {
		rules []store.Rule
		want  time.Time
	}{
		"rounded up":    {[]store.Rule{{Days: 3}}, date(19)},
		"the earliest":  {[]store.Rule{{Days: 3}, {Date: date(17)}, {Days: 2}}, date(17)},
		"all filters":   {[]store.Rule{{Days: 1, Prefix: "logs/", Tags: object.Tags, LargerThan: new(int64(9)), SmallerThan: new(int64(11))}}, date(17)},
		"disabled":      {rules: []store.Rule{{Days: 1, Disabled: true}}},
		"other prefix":  {rules: []store.Rule{{Days: 1, Prefix: "x"}}},
		"other tag":     {rules: []store.Rule{{Days: 1, Tags: []store.Tag{{Key: "a", Value: "1"}, {Key: "b", Value: "3"}}}}},
		"equal in size": {rules: []store.Rule{{Days: 1, LargerThan: new(int64(10))}, {Days: 1, SmallerThan: new(int64(10))}}},
		"other actions": {rules: []store.Rule{{NoncurrentDays: 1, AbortDays: 1, ExpiredMarkers: true}}},
	} {
		at, _, ok := store.Bucket{Settings: store.Settings{Lifecycle: c.rules}}.Expiration(object)
		if !at.Equal(c.want) || ok == c.want.IsZero() {
			t.Errorf("%s: got %v, %v; want %v", name, at, ok, c.want)
		}
	}
}

func TestRunExpiresWithoutWaking(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := openSerial(t)
		f.configure(func(s *store.Settings) { s.Lifecycle = []store.Rule{{Prefix: "tmp/", Days: 1, AbortDays: 2}} })
		f.put("kept", noise(1, 10))
		for i := range 600 {
			f.put(fmt.Sprint("tmp/", i), noise(1, 1))
		}
		f.putPart(f.begin("tmp/parts", store.UploadOptions{}), 1, body(noise(1, 5)))
		f.ok(f.journal.Flush(t.Context()))
		f.pass(2*day - time.Minute)
		wakes := f.sleep()
		var writes atomic.Int32
		f.box.Hot[0].SetHook(func(op fakedisk.Op, _ string) error {
			if op == fakedisk.OpWrite {
				writes.Add(1)
			}
			return nil
		})
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go f.Run(ctx)

		if synctest.Wait(); writes.Load() != 0 {
			t.Fatal("something was written before anything was due")
		}
		time.Sleep(time.Hour + time.Second)
		if f.wantStored(15); writes.Load() == 0 {
			t.Fatal("the hook sees no writes")
		}
		expired, err := f.ApplyLifecycle(ctx, time.Now().Add(day))
		if f.wantStored(10); expired != (store.Expired{Uploads: 1}) || err != nil || wakes() != 0 {
			t.Errorf("expired %+v with %d wakes: %v", expired, wakes(), err)
		}
	})
}

// meddler calls a function whenever it is asked whether it has ended.
type meddler struct {
	context.Context
	meddle func()
}

func (m meddler) Err() error {
	m.meddle()
	return nil
}

func TestWithdrawnRulesExpireNothing(t *testing.T) {
	f := open(t)
	f.put("k", noise(1, 10))
	f.configure(func(s *store.Settings) { s.Lifecycle = []store.Rule{{Days: 1}} })
	ctx := meddler{t.Context(), func() { f.configure(func(s *store.Settings) { s.Lifecycle = nil }) }}
	f.ok(second(f.ApplyLifecycle(ctx, time.Now().Add(9*day))))
	f.wantBytes("k", noise(1, 10))
}
