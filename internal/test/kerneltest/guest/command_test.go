package guest

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"testing"

	"torpor/internal/host/drive"
)

func wantState(t *testing.T, disk interface {
	State(context.Context) (drive.State, error)
}, want drive.State) {
	t.Helper()
	if got, err := disk.State(t.Context()); got != want || err != nil {
		t.Fatalf("the state is %v (%v), want %v", got, err, want)
	}
}

// hasEPC reports whether Extended Power Conditions are supported and on.
func hasEPC(ctx context.Context, a *drive.ATA) (bool, error) {
	id, err := a.ReadSector(ctx, drive.ATACommand{Command: 0xEC})
	if err != nil {
		return false, fmt.Errorf("IDENTIFY DEVICE: %w", err)
	}
	// A word is valid if its top bits are 01.
	const mask, validWithEPC = 0xC080, 0x4080
	has := func(word int) bool { return binary.LittleEndian.Uint16(id[2*word:])&mask == validWithEPC }
	return has(119) && has(120), nil
}

func TestATACommands(t *testing.T) {
	transport := findDevice(t, ataModel).open()
	for _, short := range []bool{false, true} {
		disk := &drive.ATA{Transport: transport, Short: short}
		check(t, disk.Enter(t.Context(), drive.Standby))
		wantState(t, disk, drive.Active)
		if has, err := hasEPC(t.Context(), disk); has || err != nil {
			t.Errorf("hasEPC = %v, %v; qemu has none", has, err)
		}
		if disk.Short != short {
			t.Error("the kernel rejected the 16-byte wrapping")
		}
		if err := disk.Enter(t.Context(), drive.Unloaded); !errors.Is(err, drive.ErrRejected) {
			t.Errorf("an EPC command, which qemu aborts, gave %v", err)
		}
	}
}

func TestSCSICommands(t *testing.T) {
	disk := drive.SCSI{Transport: findDevice(t, scsiModel).open()}
	for _, state := range []drive.State{drive.Unloaded, drive.LowRPM, drive.Standby} {
		check(t, disk.Enter(t.Context(), state))
		wantState(t, disk, drive.Active)
	}

	disk = drive.SCSI{Transport: findDevice(t, debugModel).open()}
	if err := disk.Enter(t.Context(), drive.Standby); !errors.Is(err, drive.ErrRejected) {
		t.Errorf("a power condition, which scsi_debug rejects, gave %v", err)
	}
	check(t, disk.Enter(t.Context(), drive.Stopped))
	wantState(t, disk, drive.Stopped)
	if got, err := drive.Probe(t.Context(), disk.Transport); got != drive.ProtocolSCSI || err != nil {
		t.Errorf("a stopped disk was probed as %q, %v", got, err)
	}
	wantState(t, disk, drive.Stopped)
	check(t, disk.Start(t.Context()))
	// Once a server has had the kernel restart it, only its sense data may be asked, which speaks only of a stop.
	if !disk.Transport.(drive.Restarter).Restarts() {
		wantState(t, disk, drive.Active)
	} else if state, err := disk.State(t.Context()); !drive.Hidden(err) {
		t.Errorf("after a start the state is %v (%v)", state, err)
	}
}
