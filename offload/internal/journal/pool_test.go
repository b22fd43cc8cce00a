package journal_test

import (
	"errors"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/test/testpool"
	"torpor/offload"
)

func TestFullLogStillLetsThePoolGrow(t *testing.T) {
	box := testpool.New(t, testpool.Shape{DiskSize: 8 << 30}) // The log counts against their room.
	box.Config.Serial = true
	j, _ := box.Start(t)
	must(t, j.Update(set("a", "1")))
	must(t, j.Update(func(tx *offload.Tx) error {
		tx.InflateLog()
		return nil
	}))
	if err := j.Update(set("a", "2")); !errors.Is(err, offload.ErrUnavailable) {
		t.Fatalf("a full log took a change: %v", err)
	}
	must(t, j.AddDisk(t.Context(), fakedisk.New("/fake/new", 8<<30), disk.Data, 1))
	must(t, j.Flush(t.Context()))
	must(t, j.Update(set("a", "2")))
}
