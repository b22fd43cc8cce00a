package drive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
)

// ErrNoRegisters means that a command was taken, but the disk's answer was not passed on.
var ErrNoRegisters = errors.New("its adapter does not pass on the disk's answer")

const sectorSize = 512

// ATACommand is a 28-bit ATA command.
type ATACommand struct{ Feature, Count, Low, Mid, High, Command byte }

// ATA sends ATA commands, wrapped in SCSI ones.
type ATA struct {
	Transport Transport
	// Short says that the adapter takes only the 12-byte wrapping. It is set once that is seen.
	Short bool
}

func (c ATACommand) cdb(short bool, protocol, flags byte) []byte {
	const device = 0x40
	if short {
		return []byte{0xA1, protocol, flags, c.Feature, c.Count, c.Low, c.Mid, c.High, device, c.Command, 0, 0}
	}
	return []byte{0x85, protocol, flags, 0, c.Feature, 0, c.Count, 0, c.Low, 0, c.Mid, 0, c.High, device, c.Command, 0}
}

// send returns the reply to a command that went well.
func (a *ATA) send(ctx context.Context, c ATACommand, read int) (Reply, error) {
	protocol, flags := byte(0x06), byte(0x20) // No data; return the registers.
	if read > 0 {
		protocol, flags = 0x08, 0x0E // Read as many sectors as Count says.
	}
	for short := a.Short; ; short = true {
		reply, err := exchange(ctx, a.Transport, Request{CDB: c.cdb(short, protocol, flags), Read: read, Timeout: Timeout})
		if err != nil {
			return Reply{}, err
		}
		if r, ok := parseRegisters(reply.Sense); ok && r.err() != nil {
			return Reply{}, r.err()
		}
		// A read that did fail leaves its buffer as zeros.
		if !reply.ataSucceeded() || read > 0 && len(bytes.Trim(reply.Data, "\x00")) == 0 {
			err = reply.err()
		}
		if err == nil {
			a.Short = short
		}
		if short || !errors.Is(err, ErrRejected) {
			return reply, err
		}
	}
}

// ReadSector returns the 512 bytes that c reads. It may wake the disk.
func (a *ATA) ReadSector(ctx context.Context, c ATACommand) ([]byte, error) {
	c.Count = 1
	reply, err := a.send(ctx, c, sectorSize)
	if err == nil && len(reply.Data) != sectorSize {
		err = fmt.Errorf("the disk returned %d bytes of %d", len(reply.Data), sectorSize)
	}
	return reply.Data, err
}

// State sends CHECK POWER MODE, which wakes nothing.
func (a *ATA) State(ctx context.Context) (State, error) {
	reply, err := a.send(ctx, ATACommand{Command: 0xE5}, 0)
	if err != nil {
		return Unknown, fmt.Errorf("CHECK POWER MODE: %w", err)
	}
	r, ok := parseRegisters(reply.Sense)
	if !ok {
		return Unknown, fmt.Errorf("CHECK POWER MODE: %w", ErrNoRegisters)
	}
	switch r.count {
	case 0x00, 0x40:
		return Standby, nil
	case 0x01, 0x83:
		return LowRPM, nil
	case 0x82:
		return Unloaded, nil
	case 0x41, 0x80, 0x81, 0xFF:
		return Active, nil
	}
	return Unknown, fmt.Errorf("CHECK POWER MODE gave the unknown mode %02X", r.count)
}

// Enter asks for Standby, Unloaded or LowRPM. Only State can tell whether the disk obeyed.
func (a *ATA) Enter(ctx context.Context, s State) error {
	name, c := "EPC go to "+s.String(), ATACommand{Feature: 0x4A, Low: 0x01, Command: 0xEF}
	switch s {
	case Standby:
		name, c = "STANDBY IMMEDIATE", ATACommand{Command: 0xE0}
	case Unloaded:
		c.Count = 0x82
	case LowRPM:
		c.Count = 0x83
	default:
		return fmt.Errorf("no ATA command leads to the state %q", s)
	}
	if _, err := a.send(ctx, c, 0); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
