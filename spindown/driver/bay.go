package driver

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"torpor/internal/disk"
	"torpor/internal/host/drive"
	"torpor/internal/host/topology"
)

// Bay leads from a cold disk's directory to its drive. It looks the device up
// every time, since disks are mounted late and their names change. It is safe
// for concurrent use.
type Bay struct {
	cfg  *Config
	path string

	mu sync.Mutex
	// located is path with the links resolved that could not be while it slept.
	located string
}

// find returns the device that the disk shares with none of cold.
func (b *Bay) find(cold []string) (string, error) {
	if b.cfg.FindDrive != nil {
		return b.cfg.FindDrive(b.path)
	}
	b.mu.Lock()
	located := b.located
	b.mu.Unlock()
	others := slices.DeleteFunc(slices.Clone(cold), func(p string) bool { return p == b.path })
	return topology.OwnDevice(located, b.cfg.Hot(), others)
}

func (b *Bay) device() (string, error) {
	device, err := b.find(b.cfg.Cold())
	if err != nil {
		return "", fmt.Errorf("no power command is sent, because %w", err)
	}
	return device, nil
}

// resolve sees where the path really leads. The disk must be spinning.
func (b *Bay) resolve() {
	if located, err := filepath.EvalSymlinks(b.path); err == nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.located = located
	}
}

// with opens a device for the length of a call.
func (b *Bay) with(ctx context.Context, device string, call func(drive.Device) error) error {
	opened, over := make(chan drive.Device, 1), make(chan struct{})
	defer close(over)
	// An open can hang as a command can, so whoever opens also closes, however late.
	err := Within(ctx, commandTimeout, func(context.Context) error {
		d, err := b.cfg.OpenDrive(device)
		if err == nil {
			opened <- d
			go func() {
				<-over
				_ = d.Close()
			}()
		}
		return err
	})
	if err != nil {
		return err
	}
	return call(<-opened)
}

// read wakes the disk by reading a block of its device, or else its label.
func (b *Bay) read(ctx context.Context) error {
	device, deviceErr := b.device()
	return Within(ctx, wakeTimeout, func(context.Context) error {
		if deviceErr == nil && b.cfg.ReadDrive(device) == nil {
			return nil
		}
		return disk.ReadUncached(filepath.Join(b.path, disk.LabelFile))
	})
}

// Inspect lends read the drive, if it says that it spins, or cannot say and is in use.
// A drive that takes no commands has nothing to read, which is not a power problem.
func (b *Bay) Inspect(ctx context.Context, inUse bool, read func(drive.Transport)) {
	device, err := b.device()
	if err != nil {
		return
	}
	_ = b.with(ctx, device, func(t drive.Device) error {
		protocol, err := drive.Probe(ctx, t)
		if err != nil {
			return err
		}
		var commands commandSet = &drive.ATA{Transport: t}
		if protocol == drive.ProtocolSCSI {
			commands = drive.SCSI{Transport: t}
		}
		state, err := commands.State(ctx)
		if state == drive.Active || state == drive.Unknown && inUse {
			read(t)
		}
		return err
	})
}
