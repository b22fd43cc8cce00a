package hotfiles_test

import (
	"log/slog"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/ops/hotfiles"
	"torpor/internal/test/testpool"
	"torpor/offload"
)

func TestOldImageOfAHotDiskBringsNoOldFileBack(t *testing.T) {
	box := testpool.New(t, testpool.Shape{})
	box.Config.Serial = true
	start := func() (*hotfiles.Set, *offload.Journal, func()) {
		open := func(path string) disk.FS {
			return map[string]disk.FS{"/fake/h1": box.Hot[0], "/fake/h2": box.Hot[1]}[path]
		}
		set := hotfiles.New([]string{"/fake/h1", "/fake/h2"}, open, slog.New(slog.DiscardHandler))
		j, stop := box.Start(t)
		set.Follow(j)
		return set, j, stop
	}
	set, _, stop := start()
	set.Put("wakes", []byte("old"))
	stop()
	image := box.Hot[0].Clone()
	set, j, stop := start()
	if err := j.Update(func(tx *offload.Tx) error { tx.Set([]byte("T"), []byte("x")); return nil }); err != nil {
		t.Fatal(err)
	}
	set.Put("wakes", []byte("new"))
	stop()

	box.Hot[0] = image
	set, j, _ = start()
	for _, content := range set.Stored("wakes", 100) {
		set.Put("wakes", content)
		break
	}
	wantNew := func(when string) {
		t.Helper()
		j.CheckHot()
		set.Spread()
		if content, err := disk.ReadFile(image, "wakes", 100); string(content) != "new" {
			t.Errorf("%s, the file is %q: %v", when, content, err)
		}
	}
	wantNew("after a start")

	if err := disk.WriteBytes(image, "wakes", []byte("old")); err != nil {
		t.Fatal(err)
	}
	image.Unmount()
	j.CheckHot()
	set.Spread()
	image.Mount()
	wantNew("after the disk's return")
}
