package catalogue_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// mountExt4 returns a new filesystem, and a function that cuts its power and mounts it again.
func mountExt4(t *testing.T) (dir string, cutPower func()) {
	dir = t.TempDir()
	image := filepath.Join(t.TempDir(), "image")
	mount := func() error { return exec.Command("mount", "-o", "loop", image, dir).Run() }
	err := exec.Command("mkfs.ext4", "-q", image, "128M").Run()
	if err == nil {
		err = mount()
	}
	if err != nil && os.Getenv("CI") != "true" {
		t.Skip("needs root, mkfs.ext4 and loop devices:", err)
	}
	must(t, err)
	t.Cleanup(func() { _ = exec.Command("umount", "--lazy", dir).Run() })
	return dir, func() {
		// From the kernel's ext4.h: EXT4_IOC_SHUTDOWN, with EXT4_GOING_FLAGS_NOLOGFLUSH.
		const shutdown, withoutFlushing = 0x8004587d, 2
		f, err := os.Open(dir)
		must(t, err)
		must(t, unix.IoctlSetPointerInt(int(f.Fd()), shutdown, withoutFlushing))
		must(t, f.Close())
		must(t, exec.Command("umount", dir).Run())
		must(t, mount())
	}
}

func TestPowerCutLeavesAClosedIndexWholeAndAnOpenOneUntrusted(t *testing.T) {
	root, cutPower := mountExt4(t)
	dir := filepath.Join(root, "index")
	index, err := catalogue.NewIndex(dir)
	must(t, err)
	var changes []catalogue.Change
	for i := range 20_000 {
		changes = append(changes, catalogue.Change{Key: fmt.Append(nil, "O", i), Value: make([]byte, 100)})
	}
	must(t, index.Apply(1, changes))
	must(t, index.Close())
	cutPower()

	index, err = catalogue.OpenIndex(dir)
	must(t, err)
	var found int
	must(t, index.View(func(r catalogue.Reader) error {
		return r.Scan([]byte("O"), nil, func(_, _ []byte) (catalogue.Step, error) {
			found++
			return catalogue.Next(), nil
		})
	}))
	if found != len(changes) {
		t.Errorf("%d of %d keys are left", found, len(changes))
	}
	// Badger's own files must be closed before they can be unmounted; this leaves its mark of being in use.
	inUse, err := os.ReadFile(filepath.Join(dir, "TRUST"))
	must(t, err)
	must(t, index.Close())
	must(t, os.WriteFile(filepath.Join(dir, "TRUST"), inUse, 0o600))
	must(t, disk.Dir(dir).SyncAll())
	cutPower()
	if index, err := catalogue.OpenIndex(dir); err == nil {
		index.Abandon()
		t.Error("an index that was in use on an earlier mount was trusted")
	}
}
