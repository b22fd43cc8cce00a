package spindown

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/host/drive"
	"torpor/internal/host/drive/fakedrive"
	"torpor/spindown/policy"
)

// gateOn returns a gate whose one disk, /a, is on d, unless cfg says otherwise.
func gateOn(t *testing.T, cfg Config, d *fakedrive.Drive) *rig {
	if cfg.FindDrive == nil {
		cfg.FindDrive = func(string) (string, error) { return "/dev/fake", nil }
	}
	if cfg.OpenDrive == nil {
		cfg.OpenDrive = func(string) (drive.Device, error) { return d, nil }
	}
	cfg.ReadDrive = func(string) error { return d.Read() }
	r := &rig{T: t, a: fakedisk.New("/a", 1<<20)}
	r.a.SetHook(func(op fakedisk.Op, _ string) error {
		if op == fakedisk.OpSyncAll {
			r.syncs.Add(1)
		}
		return nil
	})
	var err error
	r.Gate, err = NewGate(cfg, []disk.FS{r.a})
	ok(t, err)
	return r
}

// onFake runs test on a fake clock, with the gate running.
func onFake(t *testing.T, cfg Config, d *fakedrive.Drive, test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) {
		if cfg.IdleTimeout == 0 {
			cfg.IdleTimeout = idleTime
		}
		r := gateOn(t, cfg, d)
		r.run()
		synctest.Wait()
		test(r)
	})
}

func countSent(d *fakedrive.Drive, at int, value byte) (n int) {
	for _, cdb := range d.Sent() {
		if len(cdb) > at && cdb[at] == value {
			n++
		}
	}
	return n
}

func TestRefusalIsLoggedOnceAndRetriedSeldom(t *testing.T) {
	var log bytes.Buffer
	d := &fakedrive.Drive{Quirks: fakedrive.RefusesStandby}
	onFake(t, Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}, d, func(r *rig) {
		r.after(24*time.Hour, policy.Active)
		r.is(policy.Active, "still spins")
		// The first, eight at doubling intervals, and four more at four hours.
		if n := countSent(d, 14, 0xE0); n != 13 {
			t.Errorf("standby was sent %d times in a day", n)
		}
	})
	if n := strings.Count(log.String(), "still spins"); n != 1 {
		t.Errorf("the refusal was logged %d times", n)
	}
}

func TestBridgesThatHideTheState(t *testing.T) {
	for quirk, problem := range map[fakedrive.Quirk]string{fakedrive.NoRegisters: "could not be verified", fakedrive.AlwaysStandby: ""} {
		d := &fakedrive.Drive{Quirks: quirk}
		onFake(t, Config{}, d, func(r *rig) {
			for range 2 {
				r.lease("/a", CauseRead, "").Release()
				r.after(24*time.Hour, policy.Standby)
			}
			if r.is(policy.Standby, problem); d.State() != drive.Standby || countSent(d, 14, 0xE0) != 2 {
				t.Errorf("the disk is %s after %X", d.State(), d.Sent())
			}
		})
	}
}

func TestStoppedDiskNeverFailsIO(t *testing.T) {
	d := &fakedrive.Drive{Kind: fakedrive.SCSI, Quirks: fakedrive.StopOnly}
	onFake(t, Config{}, d, func(r *rig) { r.after(2*idleTime, policy.Standby) })
	if state := d.State(); state != drive.Stopped || d.Read() != nil {
		t.Errorf("the disk was left %s, or fails a read", state)
	}

	d = &fakedrive.Drive{Kind: fakedrive.SCSI, Quirks: fakedrive.StopOnly | fakedrive.NoRestart}
	onFake(t, Config{}, d, func(r *rig) {
		r.after(2*idleTime, policy.Active)
		r.is(policy.Active, "the kernel would not start it again")
		ok(r, d.Read())
	})
}

func TestDiskFoundStoppedIsStartedForARead(t *testing.T) {
	d := &fakedrive.Drive{Kind: fakedrive.SCSI, Quirks: fakedrive.NoRestart, StartTime: 10 * time.Second}
	d.Set(drive.Stopped)
	onFake(t, Config{}, d, func(r *rig) {
		if r.after(time.Hour, policy.Standby); d.Starts() > 0 {
			t.Error("the probe started the disk")
		}
		defer r.lease("/a", CauseRead, "").Release()
		ok(r, d.Read())
		r.is(policy.Active, "")
	})
}

func TestCheckDoesNotRestartAStoppedDisk(t *testing.T) {
	d := &fakedrive.Drive{Kind: fakedrive.SCSI, Quirks: fakedrive.SilentStop}
	d.Set(drive.Stopped)
	onFake(t, Config{}, d, func(r *rig) {
		r.is(policy.Standby, "")
		_ = r.Sleep(r.Context())
		if !d.Restarts() || d.Starts() > 0 {
			t.Errorf("restarts is %v, after %d starts", d.Restarts(), d.Starts())
		}
	})
}

func TestDriveThatHangs(t *testing.T) {
	for _, driver := range []string{"auto", "ata", "scsi"} {
		onFake(t, Config{Driver: driver}, &fakedrive.Drive{Quirks: fakedrive.Hangs}, func(r *rig) {
			if err := r.Sleep(r.Context()); !errors.Is(err, drive.ErrNoAnswer) {
				t.Errorf("%s: Sleep = %v", driver, err)
			}
			r.lease("/a", CauseRead, "").Release()
			r.is(policy.Active, "no answer within 30s")
		})
	}
}

func TestLadderOnADrive(t *testing.T) {
	cfg := Config{IdleTimeout: time.Hour, Model: policy.DefaultModel()}
	cfg.Model.Rungs = [2]policy.Rung{{Watts: 4, Recover: time.Second}, {Watts: 2, Recover: time.Second}}
	for _, kind := range []fakedrive.Kind{fakedrive.ATA, fakedrive.SCSI} {
		d := &fakedrive.Drive{Kind: kind}
		onFake(t, cfg, d, func(r *rig) {
			for _, want := range []drive.State{drive.Unloaded, drive.LowRPM} {
				if r.after(61*time.Second, policy.Active); d.State() != want {
					t.Errorf("the disk is %s, want %s", d.State(), want)
				}
			}
			r.lease("/a", CauseRead, "").Release()
			if r.woke(); d.State() != drive.Active {
				t.Errorf("the disk is %s for a read", d.State())
			}
			d.Set(drive.Standby) // by its own timer
			if r.after(5*time.Minute, policy.Standby); d.Starts() > 0 {
				t.Error("the ladder started the disk")
			}
		})

		d = &fakedrive.Drive{Kind: kind, Quirks: fakedrive.NoRungs}
		onFake(t, cfg, d, func(r *rig) {
			r.after(30*time.Minute, policy.Active)
			r.is(policy.Active, "does not take the speed ladder")
			r.lease("/a", CauseRead, "").Release()
			r.after(2*time.Hour, policy.Standby)
			asked := countSent(d, 14, 0xEF) + countSent(d, 4, 0x20)
			if saved := r.Energy().Disks[0].States["low-power"]; asked != 1 || saved.Seconds > 0 {
				t.Errorf("a missing rung was asked for %d times, and modelled as %+v", asked, saved)
			}
		})
	}
}

func TestAutoFollowsTheDevice(t *testing.T) {
	drives := map[string]*fakedrive.Drive{"/dev/fake-ata": {}, "/dev/fake-scsi": {Kind: fakedrive.SCSI}}
	var device atomic.Value
	device.Store("")
	cfg := Config{
		Standby: "no-such-program {device}",
		FindDrive: func(string) (string, error) {
			if device.Load() == "" {
				return "", errors.New("it is not mounted")
			}
			return device.Load().(string), nil
		},
		OpenDrive: func(name string) (drive.Device, error) {
			if drives[name] == nil {
				return nil, errors.New("it is virtual")
			}
			return drives[name], nil
		},
	}
	onFake(t, cfg, &fakedrive.Drive{}, func(r *rig) {
		for _, step := range []struct {
			device, driver string
			power          policy.Power
			problem        string
		}{
			{"", "none", policy.Active, "it is not mounted"},
			{"/dev/fake-virtual", "none", policy.Active, "(it is virtual), and no-such-program is not installed"},
			{"/dev/fake-ata", "ata", policy.Standby, ""},
			{"/dev/fake-scsi", "scsi", policy.Standby, ""},
		} {
			device.Store(step.device)
			r.lease("/a", CauseRead, "").Release()
			r.after(time.Hour, step.power)
			if r.is(step.power, step.problem); r.Status()[0].Driver != step.driver {
				t.Errorf("on %q the driver is %s", step.device, r.Status()[0].Driver)
			}
			if d := drives[step.device]; d != nil && d.State() != drive.Standby {
				t.Errorf("%s is %s", step.device, d.State())
			}
		}
	})
}

func TestHealthIsReadOnlyWhileUp(t *testing.T) {
	var readings atomic.Int64
	d := &fakedrive.Drive{}
	cfg := Config{IdleTimeout: 25 * time.Minute, Health: func(context.Context, string, drive.Transport) {
		if readings.Add(1); d.State() != drive.Active {
			t.Errorf("health was read from a disk that is %s", d.State())
		}
	}}
	onFake(t, cfg, d, func(r *rig) {
		read := func(want int64) {
			t.Helper()
			if got := readings.Swap(0); got != want {
				t.Errorf("%d readings, want %d", got, want)
			}
		}
		r.after(24*time.Hour, policy.Standby)
		read(3)
		ok(r, r.Wake(r.Context()), r.Sleep(r.Context()), r.Wake(r.Context()), r.Sleep(r.Context()))
		read(1)
		ok(r, r.Wake(r.Context()))
		d.Set(drive.Standby) // by its own timer
		r.after(time.Hour, policy.Standby)
		read(0)
	})
}

func TestNoReadWaitsForHealth(t *testing.T) {
	cfg := Config{Health: func(ctx context.Context, _ string, transport drive.Transport) {
		<-ctx.Done()
		if _, err := drive.Probe(context.Background(), transport); !errors.Is(err, context.Canceled) {
			t.Errorf("a command after the reading's end: %v", err)
		}
	}}
	onFake(t, cfg, &fakedrive.Drive{}, func(r *rig) {
		go func() { _ = r.Sleep(r.Context()) }()
		r.after(time.Second, policy.SpinningDown)
		start := time.Now()
		r.lease("/a", CauseRead, "").Release()
		if waited := time.Since(start); waited > checkupPoll {
			t.Errorf("the read waited for %v", waited)
		}
	})
}
