// Package drive speaks ATA and SCSI to a disk: it builds the commands that
// control its power and read its health, sends them, and decodes the replies.
package drive

import (
	"context"
	"errors"
	"time"
)

// ErrNoAnswer means that a command timed out.
var ErrNoAnswer = errors.New("no answer")

// Transport carries commands to one device.
type Transport interface {
	// Send returns the device's reply, good or bad. An error means that there was none.
	Send(ctx context.Context, r Request) (Reply, error)
}

// Device is a Transport that must be closed.
type Device interface {
	Transport
	Close() error
}

// Restarter is a Device whose I/O need not fail while it is stopped.
type Restarter interface {
	// AllowRestart has the kernel start the disk for any I/O that finds it stopped.
	AllowRestart() error
	// Restarts reports whether the kernel does so.
	Restarts() bool
}

// Request is one SCSI command. None writes data.
type Request struct {
	CDB []byte
	// Read is the most bytes of data that the device may return.
	Read int
	// Timeout is when the kernel aborts the command, which may reset the device.
	Timeout time.Duration
}

// Reply is what a device answers.
type Reply struct {
	Status      byte
	Sense, Data []byte
}

// The SCSI statuses that a working device gives.
const (
	StatusGood           = 0x00
	StatusCheckCondition = 0x02
)

const (
	// Timeout is the kernel's own for I/O. A shorter one would reset a disk that is spinning up.
	Timeout = 30 * time.Second
	// startTimeout allows for an enclosure that starts its disks in turn.
	startTimeout = time.Minute
)

// State is a disk's power state.
type State int

// The states, shallowest first.
const (
	Unknown  State = iota
	Active         // or idle, with its heads loaded
	Unloaded       // idle_b: heads parked
	LowRPM         // idle_c or standby_y: heads parked, and turning slowly
	Standby        // standby_z: at rest until the next I/O
	Stopped        // at rest, and failing I/O until it is started
	Starting       // on its way up
)

func (s State) String() string {
	return [...]string{"unknown", "active", "unloaded", "low RPM", "standby", "stopped", "starting"}[s]
}
