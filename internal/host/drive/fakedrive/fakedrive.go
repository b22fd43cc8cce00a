// Package fakedrive is a disk for tests, which keeps a power state and answers
// ATA and SCSI commands as real disks and their adapters do, faults included.
package fakedrive

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"syscall"
	"time"

	"torpor/internal/host/drive"
)

// Kind is the command set that a Drive has.
type Kind int

// The kinds. An ATA disk is behind a translator.
const (
	ATA Kind = iota
	SCSI
)

// Quirk is a set of ways to differ from a well-behaved disk.
type Quirk int

// The quirks.
const (
	RefusesStandby Quirk = 1 << iota // takes the command, and spins on
	NoRegisters                      // a bridge that does not pass on the disk's answer
	AlwaysStandby                    // a bridge that reports standby whatever the state
	ShortOnly                        // a bridge that takes only the 12-byte wrapping
	FixedSense                       // in place of the descriptor format
	NoRungs                          // rejects the states between idle and standby
	StopOnly                         // rejects every SCSI power condition
	SilentStop                       // its sense data does not say that it is stopped
	NoRestart                        // AllowRestart fails
	NoRawIO                          // the caller lacks the capability for ATA commands
	BogusKey                         // an adapter that gives the registers with the sense key of an error
	Hangs                            // answers nothing
)

// Drive is a drive.Device that spins at first. It is safe for concurrent use.
// Its fields are to be set before that.
type Drive struct {
	Kind   Kind
	Quirks Quirk
	// StartTime is how long a SCSI disk is not ready after a start command.
	StartTime time.Duration
	// SelfTestTime is how long a self-test takes. Zero is a disk that has none.
	SelfTestTime time.Duration
	// FailsSelfTest has every self-test end in a read failure.
	FailsSelfTest bool
	// Other may answer the commands that are not about power. Each wakes the disk.
	Other func(drive.Request) (reply drive.Reply, ok bool)

	mu       sync.Mutex
	state    drive.State
	readyAt  time.Time
	starts   int
	restarts bool
	sent     [][]byte
	tests    []selfTest
}

func (d *Drive) has(q Quirk) bool { return d.Quirks&q != 0 }

// State returns the true state.
func (d *Drive) State() drive.State {
	d.mu.Lock()
	defer d.mu.Unlock()
	return max(d.state, drive.Active)
}

// Set changes the state, as the disk's own timer or another program would.
func (d *Drive) Set(s drive.State) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.enter(s)
}

// Starts counts the spin-ups.
func (d *Drive) Starts() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.starts
}

// Sent returns every command so far.
func (d *Drive) Sent() [][]byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.sent)
}

// Read is ordinary I/O, through the kernel.
func (d *Drive) Read() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.state == drive.Stopped && !d.restarts || time.Now().Before(d.readyAt) {
		return syscall.EIO
	}
	d.enter(drive.Active)
	return nil
}

// AllowRestart lets Read start a stopped disk.
func (d *Drive) AllowRestart() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.has(NoRestart) {
		return fs.ErrPermission
	}
	d.restarts = true
	return nil
}

// Restarts reports whether AllowRestart has worked.
func (d *Drive) Restarts() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.restarts
}

// Close does nothing, so that one Drive can be opened again and again.
func (d *Drive) Close() error { return nil }

// Send answers a command.
func (d *Drive) Send(ctx context.Context, r drive.Request) (drive.Reply, error) {
	if r.Timeout <= 0 {
		return drive.Reply{}, fmt.Errorf("the command %X has no time-out", r.CDB)
	}
	if d.has(Hangs) {
		select {
		case <-ctx.Done():
		case <-time.After(r.Timeout):
			return drive.Reply{}, fmt.Errorf("%w within %v", drive.ErrNoAnswer, r.Timeout)
		}
	}
	if err := ctx.Err(); err != nil {
		return drive.Reply{}, err
	}
	if d.has(NoRawIO) && (r.CDB[0] == 0x85 || r.CDB[0] == 0xA1) {
		return drive.Reply{}, syscall.EPERM
	}
	d.mu.Lock()
	d.sent = append(d.sent, slices.Clone(r.CDB))
	reply, ok := d.answerSelfTest(r.CDB)
	if !ok {
		reply, ok = d.answer(r.CDB)
	}
	d.mu.Unlock()
	if !ok && d.Other != nil {
		if reply, ok = d.Other(r); ok {
			d.Set(drive.Active)
		}
	}
	if !ok {
		return d.fail(0x5, 0x20, 0), nil
	}
	reply.Data = reply.Data[:min(len(reply.Data), r.Read)]
	return reply, nil
}

func (d *Drive) enter(s drive.State) {
	if d.state >= drive.Standby && s < drive.Standby {
		d.starts++
	}
	if s != drive.Active {
		d.abortSelfTest()
	}
	d.state = s
}
