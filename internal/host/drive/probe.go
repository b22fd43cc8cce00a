package drive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
)

// Protocol is a command set, spelled as its driver is.
type Protocol string

// The command sets.
const (
	ProtocolATA  Protocol = "ata"
	ProtocolSCSI Protocol = "scsi"
)

// Vendor returns the name that a disk gives, which is "ATA" behind most
// translators. It fails for any other kind of device, and wakes nothing.
func Vendor(ctx context.Context, t Transport) (string, error) {
	const size = 36
	id, err := SCSI{t}.Read(ctx, []byte{0x12, 0, 0, 0, size, 0}, size)
	switch {
	case err != nil:
		return "", fmt.Errorf("INQUIRY: %w", err)
	case len(id) < 16:
		return "", fmt.Errorf("INQUIRY returned only %d bytes", len(id))
	case id[0] != 0x00 && id[0] != 0x14: // Plain and zoned. To other devices, the same bytes are other commands.
		return "", fmt.Errorf("the device is not a disk, but of SCSI type %02X", id[0])
	}
	return strings.TrimSpace(string(id[8:16])), nil
}

// Probe tells which command set controls a disk's power, without waking it.
func Probe(ctx context.Context, t Transport) (Protocol, error) {
	vendor, err := Vendor(ctx, t)
	if err != nil {
		return "", err
	}
	_, err = (&ATA{Transport: t}).State(ctx)
	switch {
	case err == nil, errors.Is(err, ErrNoRegisters):
		return ProtocolATA, nil
	case vendor == "ATA":
		// Its translator may take a SCSI stop, but would not report the state.
		return "", err
	case errors.Is(err, ErrRejected), errors.Is(err, fs.ErrPermission), errors.Is(err, errStopped), errors.Is(err, errStarting):
		if _, err := (SCSI{t}).State(ctx); err != nil && !Hidden(err) {
			return "", err
		}
		return ProtocolSCSI, nil
	}
	return "", err
}
