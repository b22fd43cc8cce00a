package fakedisk_test

import (
	"errors"
	"syscall"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

func TestFilesTakeBlocksAndOthersTakeRoom(t *testing.T) {
	const block = 4096
	d := fakedisk.New("/d", 4*block)
	d.UseBlocks()
	wantFree := func(want int64) {
		t.Helper()
		if space, err := d.Space(); err != nil || space.Free != want {
			t.Fatalf("%d bytes are free, want %d: %v", space.Free, want, err)
		}
	}
	f, err := d.Create("a")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := f.Write([]byte{1}); err != nil {
		t.Fatal(err)
	}
	wantFree(3 * block)
	d.Crowd(0)
	wantFree(0)
	if n, err := f.Write(make([]byte, block)); n != block-1 || !errors.Is(err, syscall.ENOSPC) || d.Overflows() != 1 {
		t.Errorf("wrote %d bytes to the last block, with %d overflows: %v", n, d.Overflows(), err)
	}
	d.Uncrowd()
	wantFree(3 * block)
}

func TestRestoredImageIsACopy(t *testing.T) {
	d := fakedisk.New("/d", 1<<20)
	image := d.Clone()
	for range 2 {
		if _, err := d.Create("a"); err != nil || !d.Unsynced(".") {
			t.Fatalf("a new file on an empty disk: unsynced %t, %v", d.Unsynced("."), err)
		}
		d.Restore(image)
		if _, err := disk.ReadFile(d, "a", 1); err == nil || d.Unsynced("") {
			t.Fatal("a file outlasted the restoring of an empty image")
		}
	}
}
