package store_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/clock"
	"torpor/internal/clock/fakeclock"
	"torpor/internal/store"
)

const year = 365 * day

func (f *fixture) onMachine() *fakeclock.Machine {
	machine := fakeclock.New()
	f.Clock = clock.New(machine, time.Now())
	return machine
}

// runLifecycle does what a start does.
func (f *fixture) runLifecycle() {
	ctx, stop := context.WithCancel(f.t.Context())
	go f.Run(ctx)
	synctest.Wait()
	stop()
}

func TestAClockThatJumpsAheadDestroysNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := openSerial(t)
		machine := f.onMachine()
		f.configure(func(s *store.Settings) {
			s.Versioning, s.ObjectLock = store.VersioningEnabled, true
			s.DefaultRetention = store.DefaultRetention{Mode: store.Compliance, Years: 1}
			s.Lifecycle = []store.Rule{{NoncurrentDays: 1}}
		})
		old := f.put("k", noise(1, 10))
		f.put("k", noise(2, 5))

		machine.Set(5 * year)
		f.runLifecycle()
		if got := f.remove(store.Deletion{Key: "k", VersionID: old.VersionID}); !errors.Is(got.Err, store.ErrLocked) {
			t.Errorf("deleting the locked version: %v", got.Err)
		}
		if _, err := f.Put(t.Context(), bucket, "new", store.Metadata{}, body(noise(3, 1))); !errors.Is(err, store.ErrClockInDoubt) {
			t.Errorf("a write that would be locked for six years: %v", err)
		}
		f.wantStored(15)

		proved := f.Clock
		f.pass(3 * day)
		f.Clock = proved
		f.runLifecycle()
		f.wantStored(5)
	})
}

func TestAClockThatJumpsBackAgesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := openSerial(t)
		machine := f.onMachine()
		f.configure(func(s *store.Settings) { s.Lifecycle = []store.Rule{{Days: 30, AbortDays: 1}} })
		machine.Set(-20 * year)
		f.put("k", noise(1, 10))
		f.putPart(f.begin("parts", store.UploadOptions{}), 1, body(noise(1, 5)))
		machine.Synchronise()
		f.runLifecycle()
		f.wantStored(15)
	})
}
