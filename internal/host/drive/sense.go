package drive

import (
	"errors"
	"fmt"
)

// ErrRejected means that the device or its adapter does not take a command.
var ErrRejected = errors.New("the device rejects the command")

const (
	keyNoSense        = 0x0
	keyRecovered      = 0x1
	keyNotReady       = 0x2
	keyIllegalRequest = 0x5
	keyUnitAttention  = 0x6
	keyAborted        = 0xB
	keyCompleted      = 0xF

	formatFixed      = 0x70
	formatDescriptor = 0x72
	senseHeader      = 8
	fixedSize        = 14 // as far as the ASCQ
)

// sense is the cause that a device gives for a reply.
type sense struct{ key, asc, ascq byte }

// senseFormat returns the format of raw, or zero if it is no sense data. Like
// smartmontools, it does not mind the bit that marks an error as deferred.
func senseFormat(raw []byte) byte {
	if len(raw) >= senseHeader && (raw[0]&0x7E == formatDescriptor || raw[0]&0x7E == formatFixed) {
		return raw[0] & 0x7E
	}
	return 0
}

func parseSense(raw []byte) (sense, bool) {
	switch senseFormat(raw) {
	case formatDescriptor:
		return sense{raw[1] & 0x0F, raw[2], raw[3]}, true
	case formatFixed:
		if len(raw) < fixedSize {
			return sense{key: raw[2] & 0x0F}, true
		}
		return sense{raw[2] & 0x0F, raw[12], raw[13]}, true
	}
	return sense{}, false
}

func (s sense) Error() string {
	what := "the command failed"
	switch s.key {
	case keyIllegalRequest:
		what = ErrRejected.Error()
	case keyNotReady:
		what = "the device is not ready"
	}
	return fmt.Sprintf("%s (sense %X/%02X/%02X)", what, s.key, s.asc, s.ascq)
}

func (s sense) Is(target error) bool { return target == ErrRejected && s.key == keyIllegalRequest }

// err says what went wrong, if anything.
func (r Reply) err() error {
	if r.Status == StatusGood {
		return nil
	}
	s, ok := parseSense(r.Sense)
	switch {
	case r.Status != StatusCheckCondition || !ok:
		return fmt.Errorf("the command failed (status %02X, sense %X)", r.Status, r.Sense)
	case s.key == keyNoSense || s.key == keyRecovered || s.key == keyCompleted:
		return nil
	}
	return s
}

// registers are what an ATA disk answers.
type registers struct{ error, count, mid, status byte }

const (
	ataStatusError = 0x01
	ataStatusFault = 0x20
	ataStatusReady = 0x40
	ataStatusBusy  = 0x80
	ataErrorAbort  = 0x04
)

// parseRegisters finds the ATA registers in sense data. A disk that answered
// is ready or in error, so a status with neither bit is a bridge's empty form,
// whose count of zero must not be taken for standby. A busy disk's registers mean nothing.
func parseRegisters(raw []byte) (registers, bool) {
	var r registers
	switch s, _ := parseSense(raw); senseFormat(raw) {
	case formatDescriptor:
		const ataReturn, size = 0x09, 14
		list := raw[senseHeader:min(len(raw), senseHeader+int(raw[7]))]
		for len(list) >= size && list[0] != ataReturn {
			list = list[min(len(list), 2+int(list[1])):]
		}
		if len(list) >= size {
			r = registers{error: list[3], count: list[5], mid: list[9], status: list[13]}
		}
	case formatFixed:
		switch {
		case len(raw) < fixedSize:
		case s.asc == 0x00 && s.ascq == 0x1D, s.key == keyAborted && raw[4] != 0:
			r = registers{error: raw[3], count: raw[6], mid: raw[10], status: raw[4]}
		case raw[4] == 0 && raw[9]&ataStatusError != 0:
			// Older kernels put the registers of a failed command in the wrong field.
			r = registers{error: raw[8], count: raw[11], status: raw[9]}
		}
	}
	return r, r.status&(ataStatusReady|ataStatusError) != 0 && r.status&ataStatusBusy == 0
}

// ataSucceeded reports whether the disk's own status is good, which outweighs
// the sense key: some adapters give a bogus one with the registers.
func (r Reply) ataSucceeded() bool {
	registers, ok := parseRegisters(r.Sense)
	return ok && registers.err() == nil
}

func (r registers) err() error {
	switch {
	case r.status&(ataStatusError|ataStatusFault) == 0:
		return nil
	case r.error == ataErrorAbort:
		return fmt.Errorf("%w (ATA status %02X, error %02X)", ErrRejected, r.status, r.error)
	}
	return fmt.Errorf("the command failed (ATA status %02X, error %02X)", r.status, r.error)
}
