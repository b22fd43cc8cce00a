package cache

import (
	"errors"
	"log/slog"
	"testing"

	"torpor/internal/disk/fakedisk"
	"torpor/pool"
)

const fileLimit = 64

func openSmall(t *testing.T) (*Cache, *fakedisk.Disk) {
	t.Helper()
	d := fakedisk.New("/fake/hot", 1<<30)
	if err := d.Mkdir(Dir); err != nil {
		t.Fatal(err)
	}
	c := New(Config{Pool: 1, Logger: slog.New(slog.DiscardHandler)})
	c.adopt([]*shelf{{dir: d, pool: 1}})
	c.Fit(1<<20, []Room{{d, fileLimit * bytesPerFile, 2 << 20}})
	return c, d
}

func TestFileLimit(t *testing.T) {
	c, _ := openSmall(t)
	var family pool.Family
	var reads int
	offer := func(from Source) error {
		return c.Offer(ChunkAt(family.NewBlob(), 10, 0), 10, from, func() ([]byte, error) {
			reads++
			return make([]byte, 10), nil
		})
	}
	for _, from := range []Source{Written, Missed, Pinned} {
		for i := range fileLimit {
			if err := offer(from); err != nil {
				t.Fatalf("block %d of source %d: %v", i, from, err)
			}
		}
	}
	reads = 0
	if err := offer(Pinned); !errors.Is(err, ErrRefused) || reads != 0 {
		t.Fatalf("a pin too many was read %d times: %v", reads, err)
	}
	if c.shelves[0].files != fileLimit || c.MaxEntries() != fileLimit || c.policy.Capacity() != 1<<20 {
		t.Fatalf("%d of %d files, in %d bytes", c.shelves[0].files, c.MaxEntries(), c.policy.Capacity())
	}
}

func TestSave(t *testing.T) {
	c, d := openSmall(t)
	if err := c.Save(); err != nil {
		t.Fatal(err)
	}
	d.SetHook(func(op fakedisk.Op, _ string) error {
		if op == fakedisk.OpWrite {
			return errors.New("broken")
		}
		return nil
	})
	if err := c.Save(); err != nil {
		t.Fatalf("an unchanged state was written: %v", err)
	}
	c.Count(Chunk{BlobSize: 1}, 1, false)
	for range 2 {
		if err := c.Save(); err == nil || c.shelves[0].readState(NewPolicy(0)) != nil {
			t.Fatalf("a save must fail, and keep the old state: %v", err)
		}
	}
}
