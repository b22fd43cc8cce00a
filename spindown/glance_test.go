package spindown

import (
	"fmt"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"torpor/internal/disk"
	"torpor/internal/host/drive"
	"torpor/internal/host/drive/fakedrive"
	"torpor/spindown/policy"
)

func TestGlances(t *testing.T) {
	const timeout = 10 * time.Minute
	drives := map[string]*fakedrive.Drive{"/a": {}, "/b": {}}
	drives["/a"].Set(drive.Standby)
	var dead atomic.Bool
	watchedWith(t, Config{
		Driver: "ata", IdleTimeout: timeout,
		FindDrive: func(path string) (string, error) { return path, nil },
		OpenDrive: func(name string) (drive.Device, error) { return drives[name], nil },
		ReadDrive: func(string) error {
			if dead.Load() {
				return syscall.EIO
			}
			return drives["/a"].Read()
		},
	}, nil, func(k *fakeKernel) {
		var sectors int
		glanceFor := func(d time.Duration) (looks int, err error) {
			for end := time.Now().Add(d); time.Now().Before(end) && err == nil; time.Sleep(time.Second) {
				_, err = k.Glance(k.T.Context(), "/a", false, func(disk.FS) {
					looks, sectors = looks+1, sectors+8
					k.write("sys/block/sda/stat", fmt.Sprintf("1 0 %d 0 0 0 0 0 0 0 0\n", sectors))
				})
			}
			return looks, err
		}

		k.lease("/a", CauseRead, "x").Release()
		if looks, err := glanceFor(timeout); looks < 5 || err != nil {
			t.Errorf("a spinning disk had %d glances: %v", looks, err)
		}
		k.after(time.Second, policy.Standby) // Their sectors passed for no other program's.
		k.woke("/a read x")

		k.lease("/a", CauseRead, "y").Release()
		time.Sleep(time.Minute)
		drives["/a"].Set(drive.Standby)
		if looks, _ := glanceFor(time.Minute); looks > 0 {
			t.Errorf("a drive that its own timer had stopped was read %d times", looks)
		}

		drives["/a"].Set(drive.Active)
		dead.Store(true)
		if _, err := glanceFor(2 * time.Minute); err == nil {
			t.Error("a drive that reads nothing passed, since its label is cached")
		}
	})
}
