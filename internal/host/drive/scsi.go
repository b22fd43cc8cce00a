package drive

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const readyPoll = 250 * time.Millisecond

// ErrSilent means that a disk may be spinning or stopped, and that to ask further could start it.
var ErrSilent = errors.New("the disk does not say whether it is stopped")

// Hidden reports whether err comes from a sound disk whose state cannot be learnt.
func Hidden(err error) bool { return errors.Is(err, ErrSilent) || errors.Is(err, ErrNoRegisters) }

var (
	errStarting = sense{keyNotReady, 0x04, 0x01}
	errStopped  = sense{keyNotReady, 0x04, 0x02}
	// errAwaitsTurn is a disk that waits for its enclosure's leave to spin up.
	errAwaitsTurn = sense{keyNotReady, 0x04, 0x11}
	errTesting    = sense{keyNotReady, 0x04, 0x09}
)

// SCSI sends SCSI commands.
type SCSI struct{ Transport Transport }

// exchange sends r, and again after a unit attention, which reports an earlier
// event such as a reset in place of running the command.
func exchange(ctx context.Context, t Transport, r Request) (Reply, error) {
	const tries = 5
	for try := 1; ; try++ {
		reply, err := t.Send(ctx, r)
		if s, _ := parseSense(reply.Sense); err != nil || s.key != keyUnitAttention || reply.ataSucceeded() || try == tries {
			return reply, err
		}
	}
}

// Read returns up to n bytes of the data that a command reads.
func (d SCSI) Read(ctx context.Context, cdb []byte, n int) ([]byte, error) {
	return d.send(ctx, Request{CDB: cdb, Read: n, Timeout: Timeout})
}

func (d SCSI) send(ctx context.Context, r Request) ([]byte, error) {
	reply, err := exchange(ctx, d.Transport, r)
	if err != nil {
		return nil, err
	}
	return reply.Data, reply.err()
}

// State sends REQUEST SENSE, and TEST UNIT READY where that too wakes nothing.
func (d SCSI) State(ctx context.Context) (State, error) {
	// A kernel that restarts disks would do so on seeing TEST UNIT READY fail.
	// The usb-storage driver has it restart every disk.
	r, ok := d.Transport.(Restarter)
	return d.state(ctx, !ok || !r.Restarts())
}

func (d SCSI) state(ctx context.Context, testReady bool) (State, error) {
	const size = 0xFC
	requestSense := []byte{0x03, 0, 0, 0, size, 0}
	data, err := d.Read(ctx, requestSense, size)
	if s, _ := parseSense(data); err == nil && s.key == keyUnitAttention {
		data, err = d.Read(ctx, requestSense, size)
	}
	if err != nil {
		return Unknown, fmt.Errorf("REQUEST SENSE: %w", err)
	}
	s, _ := parseSense(data)
	if s.asc == 0x5E {
		switch s.ascq {
		case 0x02, 0x04:
			return Standby, nil
		case 0x05, 0x06:
			return Unloaded, nil
		case 0x07, 0x08, 0x09, 0x0A:
			return LowRPM, nil
		case 0x01, 0x03:
			return Active, nil
		}
		return Unknown, fmt.Errorf("the disk does not say which low-power state it is in (sense 5E/%02X)", s.ascq)
	}
	// Not every disk says in its sense data that it is stopped.
	switch {
	case s.key == keyNotReady:
		err = s
	case testReady:
		_, err = d.Read(ctx, make([]byte, 6), 0)
	default:
		return Unknown, ErrSilent
	}
	switch {
	case err == nil, errors.Is(err, errTesting):
		return Active, nil
	case errors.Is(err, errStopped):
		return Stopped, nil
	case errors.Is(err, errStarting), errors.Is(err, errAwaitsTurn):
		return Starting, nil
	}
	return Unknown, fmt.Errorf("TEST UNIT READY: %w", err)
}

// Enter asks for Standby, Stopped, Unloaded or LowRPM. Only State can tell whether the disk obeyed.
func (d SCSI) Enter(ctx context.Context, s State) error {
	var modifier, condition byte
	switch s {
	case Stopped:
	case Standby:
		condition = 0x30
	case Unloaded:
		modifier, condition = 1, 0x20
	case LowRPM:
		modifier, condition = 2, 0x20
	default:
		return fmt.Errorf("no power condition leads to the state %q", s)
	}
	if _, err := d.Read(ctx, []byte{0x1B, 0, 0, modifier, condition, 0}, 0); err != nil {
		return fmt.Errorf("START STOP UNIT (%s): %w", s, err)
	}
	return nil
}

// Start spins a disk up from any state, and returns when it is ready. It also
// gives the disk back its own power timers, which Enter suspends.
func (d SCSI) Start(ctx context.Context) error {
	_, err := d.send(ctx, Request{CDB: []byte{0x1B, 0, 0, 0, 0x01, 0}, Timeout: startTimeout})
	if err != nil && !errors.Is(err, errStarting) && !errors.Is(err, errAwaitsTurn) {
		return fmt.Errorf("START STOP UNIT (start): %w", err)
	}
	for deadline := time.Now().Add(startTimeout); time.Now().Before(deadline); {
		switch state, err := d.state(ctx, true); {
		case state == Stopped:
			return errors.New("the disk is still stopped after the start command")
		case state != Starting:
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(readyPoll):
		}
	}
	return fmt.Errorf("the disk is not ready %v after the start command", startTimeout)
}
