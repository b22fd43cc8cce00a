package topology_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"torpor/internal/host/topology"
)

func TestVisitsHoldNoMount(t *testing.T) {
	point := t.TempDir()
	changes, err := topology.Machine{}.WatchMounts()
	must(t, err)
	defer changes.Close()
	if err := unix.Mount("none", point, "tmpfs", 0, ""); err != nil && os.Getenv("CI") != "true" {
		t.Skip("it takes root to mount:", err)
	} else {
		must(t, err)
	}
	defer func() { _ = unix.Unmount(point, unix.MNT_DETACH) }()
	if !changes.Changed() {
		t.Error("the mount went unnoticed")
	}
	file := filepath.Join(point, "a b", "c\nd")
	must(t, os.Mkdir(filepath.Dir(file), 0o700))

	visits := make(chan topology.Visit, 1)
	stop, err := topology.WatchVisits(point, func(v topology.Visit) {
		select {
		case visits <- v:
		default:
		}
	})
	must(t, err)
	defer stop()
	must(t, os.WriteFile(file, nil, 0o600))
	select {
	case v := <-visits:
		if got := v.Path(point); got != file || !v.Changed || v.PID != os.Getpid() || v.Process() != "topology.test" {
			t.Errorf("got %+v of %q by %q; want this process's change of %q", v, got, v.Process(), file)
		}
	case <-time.After(time.Minute):
		t.Fatal("no visit was seen")
	}
	must(t, unix.Unmount(point, 0))
}
