package offload_test

import (
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/test/testpool"
	"torpor/offload"
)

// Each synctest bubble starts in the year 2000, so the second runs five years before the first.
func TestStampsInTheFutureAreDue(t *testing.T) {
	var box *testpool.Box
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(5 * 365 * 24 * time.Hour)
		ahead := testpool.New(t, testpool.Shape{DiskSize: 32 << 20, Gears: [][2]int{{2, 1}}})
		j, stop := ahead.Start(t)
		fill(t, ahead, j, 3)
		_, err := j.Scrub(t.Context())
		must(t, err)
		must(t, j.Update(func(tx *offload.Tx) error {
			tx.Set([]byte("Xwaiting"), []byte("1"))
			return nil
		}))
		stop()
		box = ahead
	})
	synctest.Test(t, func(t *testing.T) {
		j, _ := box.Start(t)
		go box.Gate.Run(t.Context())
		time.Sleep(10 * time.Minute)
		status := j.Status()
		if status.PendingBytes != 0 {
			t.Errorf("%d bytes still wait for reclaim", status.PendingBytes)
		}
		if age := time.Since(status.Verified); age < 0 || age > 10*time.Minute {
			t.Errorf("the pool was last verified at %v", status.Verified)
		}
		time.Sleep(3 * time.Hour)
		if again := j.Status().Verified; !again.Equal(status.Verified) {
			t.Errorf("the pool was scrubbed once more, at %v", again)
		}
	})
}
