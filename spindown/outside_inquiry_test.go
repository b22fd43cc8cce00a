package spindown

import (
	"testing"
	"time"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/host/drive"
	"torpor/internal/host/drive/fakedrive"
	"torpor/internal/host/topology"
	"torpor/spindown/policy"
)

func TestCountedCommandsWakeNothing(t *testing.T) {
	sector, log := topology.Traffic{Read: 1}, topology.Traffic{Read: 64, Written: 1}
	for name, test := range map[string]struct {
		drive          *fakedrive.Drive
		counted, wakes topology.Traffic
	}{
		"ata":            {&fakedrive.Drive{}, sector, sector},
		"ata, a log":     {&fakedrive.Drive{}, log, log},
		"scsi":           {&fakedrive.Drive{Kind: fakedrive.SCSI}, log, sector},
		"no registers":   {&fakedrive.Drive{Quirks: fakedrive.NoRegisters}, sector, log},
		"always standby": {&fakedrive.Drive{Quirks: fakedrive.AlwaysStandby}, sector, log},
	} {
		t.Run(name, func(t *testing.T) {
			d := test.drive
			d.Set(drive.Standby)
			drives := map[string]*fakedrive.Drive{"/a": d, "/b": {}}
			watchedWith(t, Config{
				IdleTimeout: time.Minute,
				FindDrive:   func(path string) (string, error) { return path, nil },
				OpenDrive:   func(name string) (drive.Device, error) { return drives[name], nil },
				ReadDrive:   func(name string) error { return drives[name].Read() },
			}, nil, func(k *fakeKernel) {
				k.lease("/a", CauseRead, "x").Release()
				for range 10 { // Nor do they keep a disk up.
					k.io("sda", sector)
					time.Sleep(time.Minute / 2)
				}
				for range 4 {
					k.io("sda", test.counted)
					k.after(time.Minute/2, policy.Standby)
				}
				if k.woke("/a read x"); d.Starts() != 1 {
					t.Errorf("the disk has started %d times", d.Starts())
				}
				d.Set(drive.Active)
				k.io("sda", test.wakes)
				k.after(5*time.Second, policy.Active)
				if k.after(2*time.Minute, policy.Standby); k.Status()[0].OutsideWakes != 1 || d.State() != drive.Standby {
					t.Errorf("after a real wake the disk is %s: %+v", d.State(), k.Status()[0])
				}
			})
		})
	}
}

func TestBridgeThatStopsInSilence(t *testing.T) {
	for _, at := range []drive.State{drive.Active, drive.Stopped} {
		for _, driver := range []string{"auto", "scsi"} {
			d := &fakedrive.Drive{Kind: fakedrive.SCSI, Quirks: fakedrive.StopOnly | fakedrive.SilentStop}
			d.Set(at)
			ok(t, d.AllowRestart()) // as usb-storage does
			onFake(t, Config{Driver: driver}, d, func(r *rig) {
				r.a.SetHook(func(op fakedisk.Op, _ string) error {
					if op == fakedisk.OpSyncAll {
						return d.Read()
					}
					return nil
				})
				for reads := range 2 {
					r.after(24*time.Hour, policy.Standby)
					if r.is(policy.Standby, "could not be verified"); d.State() != drive.Stopped || d.Starts() != reads {
						t.Errorf("%s, %s at first: the disk is %s after %d starts, for %d reads", driver, at, d.State(), d.Starts(), reads)
					}
					r.lease("/a", CauseRead, "").Release()
				}
			})
		}
	}
}
