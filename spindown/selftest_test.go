package spindown

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk/fakedisk"
	"torpor/internal/host/drive"
	"torpor/internal/host/drive/fakedrive"
	"torpor/spindown/policy"
)

func wantTests(t *testing.T, d *fakedrive.Drive, want ...string) {
	t.Helper()
	if got := d.SelfTests(); !slices.Equal(got, want) {
		t.Errorf("the drive's self-tests are %q, want %q", got, want)
	}
}

func TestStandbyWaitsForASelfTest(t *testing.T) {
	ladder := policy.DefaultModel()
	ladder.Rungs[0] = policy.Rung{Watts: 4, Recover: time.Second}
	for name, d := range map[string]*fakedrive.Drive{
		"ata": {}, "scsi": {Kind: fakedrive.SCSI}, "no registers": {Quirks: fakedrive.NoRegisters},
		"always standby": {Quirks: fakedrive.AlwaysStandby},
		"silent stop":    {Kind: fakedrive.SCSI, Quirks: fakedrive.StopOnly | fakedrive.SilentStop},
	} {
		t.Run(name, func(t *testing.T) {
			d.SelfTestTime = 3*time.Hour + time.Minute
			ok(t, d.AllowRestart())
			onFake(t, Config{Model: ladder}, d, func(r *rig) {
				r.lease("/a", CauseRead, "").Release()
				d.StartSelfTest()
				if err := r.Sleep(r.Context()); !errors.Is(err, errSelfTest) {
					t.Errorf("Sleep = %v", err)
				}
				if r.after(3*time.Hour, policy.Active); !r.Status()[0].Planned {
					t.Error("a disk under test counts as one that cannot sleep")
				}
				r.after(2*selfTestPoll, policy.Standby)
				if wantTests(t, d, "long passed"); d.State() < drive.Standby || d.Starts() > 0 {
					t.Errorf("the disk is %s, after %d starts", d.State(), d.Starts())
				}
			})
		})
	}
}

func TestWaitForASelfTestIsBounded(t *testing.T) {
	d := &fakedrive.Drive{SelfTestTime: 1000 * time.Hour}
	onFake(t, Config{}, d, func(r *rig) {
		d.StartSelfTest()
		r.after(longestSelfTest, policy.Active)
		r.after(time.Hour, policy.Standby)
		wantTests(t, d, "long aborted")
	})

	// Some Samsung disks say for ever that a test has 0% to go.
	d = &fakedrive.Drive{Other: func(drive.Request) (drive.Reply, bool) {
		data := make([]byte, 512)
		data[363] = 0xF0
		return drive.Reply{Data: data}, true
	}}
	onFake(t, Config{}, d, func(r *rig) {
		r.after(longestEnding, policy.Active)
		r.after(time.Hour, policy.Standby)
		r.lease("/a", CauseRead, "").Release()
		r.after(idleTime+time.Second, policy.Standby)
	})
}

func TestSelfTestsFarApartAreNotOne(t *testing.T) {
	d := &fakedrive.Drive{SelfTestTime: time.Hour}
	onFake(t, Config{}, d, func(r *rig) {
		d.StartSelfTest()
		r.after(time.Hour/2, policy.Active)
		lease := r.lease("/a", CauseRead, "")
		r.after(longestSelfTest, policy.Active)
		d.StartSelfTest()
		lease.Release()
		r.after(2*time.Hour, policy.Standby)
		wantTests(t, d, "long passed", "long passed")
	})
}

func TestCapOutranksASelfTest(t *testing.T) {
	drives := map[string]*fakedrive.Drive{"/a": {SelfTestTime: 10 * time.Hour}, "/b": {}}
	cfg := Config{
		FindDrive: func(path string) (string, error) { return path, nil },
		OpenDrive: func(name string) (drive.Device, error) { return drives[name], nil },
	}
	onFake(t, cfg, &fakedrive.Drive{}, func(r *rig) {
		ok(r, r.Add(fakedisk.New("/b", 1<<20)))
		drives["/a"].StartSelfTest()
		r.after(time.Hour, policy.Active)
		ok(r, r.SetCap(r.LeastCap()))
		r.lease("/b", CauseRead, "").Release()
		wantTests(t, drives["/a"], "long aborted")
	})
}

func TestScheduledSelfTests(t *testing.T) {
	const day = 24 * time.Hour
	for _, kind := range []fakedrive.Kind{fakedrive.ATA, fakedrive.SCSI} {
		d := &fakedrive.Drive{Kind: kind, SelfTestTime: 47 * time.Minute, FailsSelfTest: true}
		d.Set(drive.Standby)
		cfg := Config{IdleTimeout: idleTime, SelfTests: SelfTests{Short: day / 2, Long: day}, WakeLog: fakedisk.New("/hot", 1<<24)}
		var read atomic.Int64
		cfg.Health = func(context.Context, string, drive.Transport) {
			if all := d.SelfTests(); len(all) > 0 && all[len(all)-1] != "long running" && all[len(all)-1] != "short running" {
				read.Store(int64(len(all)))
			}
		}
		synctest.Test(t, func(t *testing.T) {
			var r *rig
			for range 2 { // A restart repeats no test.
				r = gateOn(t, cfg, d)
				ctx, cancel := context.WithTimeout(t.Context(), 14*time.Hour)
				r.Gate.Run(ctx)
				cancel()
			}
			wantTests(t, d, "long failed", "short failed", "long failed")
			r.woke("/a schedule long self-test", "/a schedule short self-test", "/a schedule long self-test")
			if d.Starts() != 3 || read.Load() != 3 || d.State() != drive.Standby {
				t.Errorf("the disk is %s after %d starts, and result %d was the last to be read", d.State(), d.Starts(), read.Load())
			}
		})
	}
}

func TestScheduledSelfTestHoldsBack(t *testing.T) {
	cfg := Config{SelfTests: SelfTests{Short: 240 * time.Hour}}
	d := &fakedrive.Drive{SelfTestTime: time.Hour}
	onFake(t, cfg, d, func(r *rig) {
		d.StartSelfTest()
		r.after(3*time.Hour, policy.Standby)
		wantTests(t, d, "long passed", "short passed")
	})

	d = &fakedrive.Drive{}
	onFake(t, cfg, d, func(r *rig) {
		r.after(3*time.Hour, policy.Standby)
		if r.is(policy.Standby, "short self-test did not start"); d.Starts() > 0 {
			t.Errorf("a drive that has no self-test was woken %d times", d.Starts())
		}
	})

	var err error
	cfg.Schedule.QuietHours, err = policy.ParseHours("daily")
	ok(t, err)
	d = &fakedrive.Drive{SelfTestTime: time.Hour}
	onFake(t, cfg, d, func(r *rig) {
		r.after(30*time.Hour, policy.Standby)
		wantTests(t, d)
	})
}
