package disk_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"torpor/internal/disk"
)

func TestVisitsHoldNoMount(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	point := t.TempDir()
	changes, err := disk.Machine{}.WatchMounts()
	must(err)
	defer changes.Close()
	if err := unix.Mount("none", point, "tmpfs", 0, ""); err != nil && os.Getenv("CI") != "true" {
		t.Skip("it takes root to mount:", err)
	} else {
		must(err)
	}
	defer func() { _ = unix.Unmount(point, unix.MNT_DETACH) }()
	if !changes.Changed() {
		t.Error("the mount went unnoticed")
	}
	file := filepath.Join(point, "a b", "c\nd")
	must(os.Mkdir(filepath.Dir(file), 0o700))

	visits := make(chan disk.Visit, 1)
	stop, err := disk.WatchVisits(point, func(v disk.Visit) {
		select {
		case visits <- v:
		default:
		}
	})
	must(err)
	defer stop()
	must(os.WriteFile(file, nil, 0o600))
	select {
	case v := <-visits:
		if got := v.Path(point); got != file || !v.Changed || v.PID != os.Getpid() || v.Process() != "disk.test" {
			t.Errorf("got %+v of %q by %q; want this process's change of %q", v, got, v.Process(), file)
		}
	case <-time.After(time.Minute):
		t.Fatal("no visit was seen")
	}
	must(unix.Unmount(point, 0))
}
