package store_test

import (
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/store"
	"torpor/internal/test/testpool"
)

func TestReadAcrossDisksWaitsForOneSpinUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		box := testpool.New(t, testpool.Shape{DiskSize: 32 << 20})
		f := openBox(t, box)
		data := noise(1, 40<<20)
		f.write("k", store.WriteOptions{}, data)
		f.ok(f.journal.Flush(t.Context()))
		box.Power.SpinUp = 10 * time.Second
		f.pass(0)
		wakes, start := f.sleep(), time.Now()
		f.wantBytes("k", data)
		if took := time.Since(start); took != box.Power.SpinUp || wakes() < 2 {
			t.Errorf("the read took %v, and woke %d disks", took, wakes())
		}
	})
}
