package spindown

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/host/drive"
	"torpor/internal/host/drive/fakedrive"
	"torpor/spindown/policy"
)

// subject is a gate with one spinning disk.
type subject struct {
	*rig
	// spins gives the truth about the disk, and stopByItself is its own timer. The simulated disk has neither.
	spins        func() bool
	stopByItself func()
}

func fakeSubject(driver string, kind fakedrive.Kind, quirks fakedrive.Quirk) func(*testing.T, bool) subject {
	return func(t *testing.T, refuses bool) subject {
		d := &fakedrive.Drive{Kind: kind, Quirks: quirks}
		if refuses {
			d.Quirks |= fakedrive.RefusesStandby
		}
		return subject{gateOn(t, Config{Driver: driver}, d), func() bool { return d.State() < drive.Standby }, func() { d.Set(drive.Standby) }}
	}
}

func scriptSubject(t *testing.T, refuses bool) subject {
	d := newDrive(t, "active/idle")
	if refuses {
		d.set("refuse", "")
	}
	cfg := d.config("{path}")
	cfg.FindDrive = func(string) (string, error) { return "/dev/fake", nil }
	cfg.ReadDrive = func(string) error { return os.WriteFile(filepath.Join(d.dir, "state"), []byte("active/idle"), 0o600) }
	spins := func() bool {
		state, err := os.ReadFile(filepath.Join(d.dir, "state"))
		ok(t, err)
		return strings.HasPrefix(string(state), "active")
	}
	return subject{d.gate(cfg), spins, func() { d.set("state", "standby") }}
}

func TestDriverContract(t *testing.T) {
	const ata, scsi, fixed = fakedrive.ATA, fakedrive.SCSI, fakedrive.FixedSense
	for _, tt := range []struct {
		name, driver string
		make         func(t *testing.T, refuses bool) subject
	}{
		{"ata", "ata", fakeSubject("ata", ata, 0)},
		{"ata, fixed sense", "ata", fakeSubject("ata", ata, fixed)},
		{"ata, 12-byte bridge", "ata", fakeSubject("ata", ata, fixed|fakedrive.ShortOnly)},
		{"ata, bogus sense key", "ata", fakeSubject("auto", ata, fakedrive.BogusKey)},
		{"scsi", "scsi", fakeSubject("scsi", scsi, 0)},
		{"scsi, fixed sense", "scsi", fakeSubject("scsi", scsi, fixed)},
		{"scsi, stop only", "scsi", fakeSubject("scsi", scsi, fakedrive.StopOnly)},
		{"auto on ata", "ata", fakeSubject("auto", ata, 0)},
		{"auto on a 12-byte bridge", "ata", fakeSubject("auto", ata, fakedrive.ShortOnly)},
		{"auto on scsi", "scsi", fakeSubject("auto", scsi, fixed|fakedrive.StopOnly)},
		{"auto on scsi, no capability", "scsi", fakeSubject("auto", scsi, fakedrive.NoRawIO)},
		{"command", "command", scriptSubject},
		{"simulated", "simulated", func(t *testing.T, _ bool) subject { return subject{rig: gateOn(t, Config{Driver: "simulated"}, nil)} }},
		{"none", "none", fakeSubject("none", ata, 0)},
	} {
		sleeps := tt.driver != "none"
		t.Run(tt.name+"/sleeps and wakes", func(t *testing.T) {
			s := tt.make(t, false)
			is := func(want policy.Power) {
				t.Helper()
				s.is(want, "")
				for range 2 { // A check changes nothing.
					if got, err := s.all()[0].control.Check(t.Context()); got != want || (err == nil) != sleeps {
						t.Fatalf("check = %s, %v; want %s", got, err, want)
					}
				}
				if s.spins != nil && s.spins() != (want == policy.Active) {
					t.Fatalf("the disk is not really %s", want)
				}
			}
			for range 2 {
				ok(t, s.Wake(t.Context()), s.Wake(t.Context()))
				is(policy.Active)
				if err := errors.Join(s.Sleep(t.Context()), s.Sleep(t.Context())); (err == nil) != sleeps {
					t.Fatalf("Sleep = %v", err)
				}
				is(map[bool]policy.Power{true: policy.Standby, false: policy.Active}[sleeps])
			}
			if got := s.Status()[0].Driver; got != tt.driver {
				t.Errorf("the driver is %s", got)
			}
		})
		if !sleeps || tt.driver == "simulated" {
			continue
		}
		t.Run(tt.name+"/reports a refusal", func(t *testing.T) {
			s := tt.make(t, true)
			if tt.name == "scsi, stop only" || tt.name == "auto on scsi" {
				// Nothing that is safe to send tells this from a stop that the disk keeps to itself.
				ok(t, s.Sleep(t.Context()))
				s.is(policy.Standby, "could not be verified")
				return
			}
			if err := s.Sleep(t.Context()); !errors.Is(err, errRefused) {
				t.Errorf("Sleep = %v", err)
			}
			s.is(policy.Active, "still spins")
		})
		t.Run(tt.name+"/leaves a sleeping disk alone", func(t *testing.T) {
			s := tt.make(t, false)
			s.stopByItself()
			ok(t, s.Sleep(t.Context()))
			if s.is(policy.Standby, ""); s.spins() || s.syncs.Load() > 0 {
				t.Error("the disk was woken or synced")
			}
		})
	}
}
