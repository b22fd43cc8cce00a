package spindown

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/host/drive"
	"torpor/internal/host/drive/fakedrive"
	"torpor/internal/host/topology"
	"torpor/spindown/policy"
)

// fakeKernel has /a on sda and /b on sdb. Only sda has traffic.
type fakeKernel struct {
	*rig
	root    string
	traffic topology.Traffic
	log     bytes.Buffer

	lock sync.Mutex
	seen map[string]func(topology.Visit) // by mount point
}

func (k *fakeKernel) write(name, text string) {
	name = filepath.Join(k.root, name)
	ok(k, os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, []byte(text), 0o600))
}

func (k *fakeKernel) plug(number, name string) {
	k.write("sys/block/"+name+"/stat", "0 0 0 0 0 0 0 0 0 0 0\n")
	link := filepath.Join(k.root, "sys/dev/block", number)
	ok(k, os.MkdirAll(filepath.Dir(link), 0o700), os.RemoveAll(link), os.Symlink("../../block/"+name, link))
}

// io adds to a drive's counters, between two looks.
func (k *fakeKernel) io(name string, more topology.Traffic) {
	synctest.Wait()
	t := &k.traffic
	*t = topology.Traffic{Read: t.Read + more.Read, Written: t.Written + more.Written, Flushes: t.Flushes + more.Flushes, InFlight: more.InFlight}
	k.write("sys/block/"+name+"/stat", fmt.Sprintf("1 0 %d 0 1 0 %d 0 %d 0 0 0 0 0 0 %d 0\n", t.Read, t.Written, t.InFlight, t.Flushes))
}

func (k *fakeKernel) visit(v topology.Visit) {
	synctest.Wait()
	k.lock.Lock()
	defer k.lock.Unlock()
	if seen := k.seen["/a"]; seen != nil {
		seen(v)
	}
}

// watched runs test once the gate has been up for long enough to have no late writes.
func watched(t *testing.T, blind error, test func(k *fakeKernel)) {
	watchedWith(t, Config{Driver: "simulated", SpinUp: spinUpTime, IdleTimeout: idleTime}, blind, test)
}

func watchedWith(t *testing.T, cfg Config, blind error, test func(k *fakeKernel)) {
	synctest.Test(t, func(t *testing.T) {
		k := &fakeKernel{rig: &rig{T: t, a: fakedisk.New("/a", 1<<20)}, root: t.TempDir(), seen: map[string]func(topology.Visit){}}
		k.write("proc/self/mountinfo", "1 0 0:9 / / rw - tmpfs none rw\n2 1 8:0 / /a rw - ext4 /dev/sda rw\n3 1 8:16 / /b rw - ext4 /dev/sdb rw\n")
		k.plug("8:0", "sda")
		k.plug("8:16", "sdb")
		var err error
		cfg.Logger = slog.New(slog.NewTextHandler(&k.log, nil))
		k.Gate, err = NewGate(cfg, []disk.FS{k.a, fakedisk.New("/b", 1<<20)})
		ok(t, err)
		k.watch.machine = topology.Machine{Root: k.root}
		k.watch.visits = func(mountPoint string, seen func(topology.Visit)) (func(), error) {
			k.lock.Lock()
			defer k.lock.Unlock()
			if blind != nil {
				return nil, blind
			}
			k.seen[mountPoint] = seen
			return func() {}, nil
		}
		k.run()
		k.after(writebackWindow+time.Second/2, policy.Standby)
		test(k)
	})
}

func TestOutsideWakeIsNamed(t *testing.T) {
	const pid = 1 << 30 // No process has it.
	reads, writes := topology.Traffic{Read: 8}, topology.Traffic{Written: 8}
	reader, writer := topology.Visit{PID: pid, Name: "film"}, topology.Visit{PID: pid, Name: "log", Changed: true}
	const ended, noFile = "/a outside a process that has ended (pid 1073741824) ", "/a outside I/O on /dev/sda through no file: the kernel, or a program that opens the device"
	for name, test := range map[string]struct {
		blind error
		do    func(k *fakeKernel)
		want  string
	}{
		"a read":         {do: func(k *fakeKernel) { k.visit(reader); k.io("sda", reads) }, want: ended + "read /a/…/film"},
		"the raw device": {do: func(k *fakeKernel) { k.io("sda", reads) }, want: noFile},
		"another namespace": {
			do:   func(k *fakeKernel) { k.visit(topology.Visit{Name: "\xff"}); k.io("sda", reads) },
			want: "/a outside a process outside this container read /a/…/\uFFFD",
		},
		"no capability": {
			blind: errors.New("fanotify needs CAP_SYS_ADMIN"), do: func(k *fakeKernel) { k.io("sda", reads) },
			want: "/a outside I/O on /dev/sda by a process that cannot be named: fanotify needs CAP_SYS_ADMIN",
		},
		"a write that waits in the cache": {do: func(k *fakeKernel) {
			k.visit(writer)
			k.after(30*time.Second, policy.Standby)
			k.visit(reader)
			k.io("sda", writes)
		}, want: ended + "changed /a/…/log"},
		"an earlier read that the cache served": {do: func(k *fakeKernel) {
			k.visit(reader)
			k.after(time.Minute, policy.Standby)
			k.io("sda", reads)
		}, want: noFile},
		"a look-up that waits for the spin-up": {do: func(k *fakeKernel) {
			k.io("sda", topology.Traffic{InFlight: 1})
			k.after(9*time.Second, policy.Active)
			k.woke(noFile)
			k.io("sda", reads)
			k.visit(reader)
		}, want: ended + "read /a/…/film"},
		"a command of Torpor's": {
			do:   func(k *fakeKernel) { k.visit(topology.Visit{PID: os.Getpid()}); k.io("sda", reads) },
			want: "/a manual Torpor looked at the disk for a command",
		},
	} {
		t.Run(name, func(t *testing.T) {
			watched(t, test.blind, func(k *fakeKernel) {
				test.do(k)
				k.after(9*time.Second, policy.Active)
				k.woke(test.want)
				outside := int64(strings.Count(test.want, "/a outside"))
				if got := k.Status()[0]; got.SpinUps != 1 || got.OutsideWakes != outside || got.Device != "/dev/sda" {
					t.Errorf("status is %+v, want 1 spin-up of /dev/sda, and %d from outside", got, outside)
				}
				if got := k.Energy().Disks[0].States["spinning-up"].Seconds; got != spinUpTime.Seconds() {
					t.Errorf("the meter has %v s of spin-up", got)
				}
				k.after(idleTime, policy.Standby)
				k.after(time.Hour, policy.Standby)
				k.woke(test.want)
			})
		})
	}
}

func TestOutsideUseKeepsADiskUp(t *testing.T) {
	for _, traffic := range []topology.Traffic{{Read: 8}, {Written: 8}} {
		watched(t, nil, func(k *fakeKernel) {
			ok(t, k.SetCap(k.LeastCap()))
			k.lease("/b", CauseRead, "x").Release()
			for range 20 {
				k.io("sda", traffic)
				k.after(idleTime/2, policy.Active)
				k.lease("/b", CauseRead, "y").Release()
			}
			k.after(idleTime, policy.Standby)
			if got := k.Status()[0]; got.SpinUps != 1 {
				t.Errorf("%+v: status is %+v, want one spin-up", traffic, got)
			}
			if got := strings.Count(k.log.String(), "passed the power cap"); got != 1 {
				t.Errorf("%d warnings about the cap, want one:\n%s", got, &k.log)
			}
		})
	}
}

func TestOwnUseIsNotOutside(t *testing.T) {
	watched(t, nil, func(k *fakeKernel) {
		k.a.SetHook(func(op fakedisk.Op, _ string) error {
			if op == fakedisk.OpSyncAll {
				k.write("sys/block/sda/stat", "1 0 16 0 1 0 24 0 0 0 0 0 0 0 0 0 0\n")
			}
			return nil
		})
		l := k.lease("/a", CauseScrub, "x")
		k.io("sda", topology.Traffic{Read: 8, Written: 8})
		l.Release()
		k.io("sda", topology.Traffic{Read: 8}) // read ahead
		k.after(30*time.Second, policy.Active)
		k.io("sda", topology.Traffic{Written: 8})
		k.after(idleTime-30*time.Second, policy.Standby)
		k.after(5*time.Second, policy.Standby)
		k.io("sda", topology.Traffic{Written: 8, Flushes: 1})
		k.after(5*time.Second, policy.Standby) // That was the sync, and a flush that the drive slept through.
		k.woke("/a scrub x")

		k.io("sda", topology.Traffic{Written: 8})
		k.after(5*time.Second, policy.Active)
		k.woke("/a scrub x", "/a scrub late writeback after Torpor's own use")
		if got := k.Status()[0]; got.OutsideWakes != 0 {
			t.Errorf("status is %+v, want no outside wake", got)
		}
	})
}

func TestHealthReadingsKeepNoDiskUp(t *testing.T) {
	const timeout = 3 * checkupInterval
	drives := map[string]*fakedrive.Drive{"/a": {}, "/b": {}}
	drives["/a"].Set(drive.Standby)
	var kernel atomic.Pointer[fakeKernel]
	var sectors atomic.Int64
	watchedWith(t, Config{
		Driver: "ata", IdleTimeout: timeout,
		FindDrive: func(path string) (string, error) { return path, nil },
		OpenDrive: func(name string) (drive.Device, error) { return drives[name], nil },
		ReadDrive: func(name string) error { return drives[name].Read() },
		Health: func(_ context.Context, path string, _ drive.Transport) {
			if path != "/a" {
				return
			}
			for range 3 {
				time.Sleep(lookInterval * 3 / 4)
				kernel.Load().write("sys/block/sda/stat", fmt.Sprintf("1 0 %d 0 0 0 0 0 0 0 0\n", sectors.Add(1)))
			}
		},
	}, nil, func(k *fakeKernel) {
		kernel.Store(k)
		k.lease("/a", CauseRead, "x").Release()
		k.after(timeout+time.Minute, policy.Standby)
		if k.woke("/a read x"); sectors.Load() < 6 {
			t.Errorf("the readings moved only %d sectors", sectors.Load())
		}
	})
}

func TestDriveIsTracedAgain(t *testing.T) {
	watched(t, nil, func(k *fakeKernel) {
		k.plug("8:0", "sdc")
		k.write("sys/block/sda/stat", "")
		k.after(2*lookInterval, policy.Standby)
		k.io("sdc", topology.Traffic{Read: 8})
		k.after(9*time.Second, policy.Active)
		if got := k.Status()[0]; got.Device != "/dev/sdc" || got.OutsideWakes != 1 {
			t.Errorf("status is %+v, want an outside wake of /dev/sdc", got)
		}

		k.SetHot([]string{"/a/hot"})
		synctest.Wait()
		if k.Status()[0].Device != "" {
			t.Errorf("a drive with a hot disk is no longer the cold disk's own: %+v", k.Status()[0])
		}
	})
}
