package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"torpor/internal/host/drive"
	"torpor/spindown/policy"
)

// ErrNoRung is the answer for a rung that is known not to work, which is no news.
var ErrNoRung = errors.New("the disk has no such rung")

// commandSet is what ATA and SCSI have in common.
type commandSet interface {
	State(context.Context) (drive.State, error)
	Enter(context.Context, drive.State) error
}

// nativeDriver sends ATA or SCSI commands itself.
type nativeDriver struct {
	bay      *Bay
	protocol drive.Protocol
	doubt

	// What follows was learnt from device, and is forgotten when that changes.
	device string
	ata    drive.ATA
	// tells says that its sense data has shown it at rest, so that silence means that it spins.
	tells   bool
	refused [len(policy.Model{}.Rungs)]bool
}

// talk opens the disk for the length of a call.
func (d *nativeDriver) talk(ctx context.Context, call func(commandSet, drive.Device) error) error {
	device, err := d.bay.device()
	if err != nil {
		return err
	}
	return d.bay.with(ctx, device, func(t drive.Device) error {
		if device != d.device {
			// Vendor refuses a device to which our commands would mean something else.
			if _, err := drive.Vendor(ctx, t); err != nil {
				return err
			}
			*d = nativeDriver{bay: d.bay, protocol: d.protocol, doubt: d.doubt, device: device}
		}
		if d.protocol == drive.ProtocolSCSI {
			return call(drive.SCSI{Transport: t}, t)
		}
		d.ata.Transport = t
		return call(&d.ata, t)
	})
}

func (d *nativeDriver) Check(ctx context.Context) (policy.Power, error) {
	if _, err := d.bay.device(); err != nil || d.awake {
		return policy.Active, err
	}
	var state drive.State
	err := d.talk(ctx, func(c commandSet, t drive.Device) (err error) {
		r, ok := t.(drive.Restarter)
		senseOnly := ok && r.Restarts()
		state, err = c.State(ctx)
		d.tells = d.tells || state == drive.Standby || state == drive.Stopped && senseOnly
		switch {
		case state == drive.Stopped:
			_ = allowRestart(t) // Whoever stopped it may not have; wake starts it either way.
		case d.tells && errors.Is(err, drive.ErrSilent):
			state, err = drive.Active, nil
		}
		return err
	})
	switch {
	case err != nil:
		return policy.Unknown, err
	case state == drive.Standby, state == drive.Stopped:
		return policy.Standby, nil
	case state == drive.Starting:
		return policy.Unknown, errors.New("the disk is still starting")
	}
	return policy.Active, nil
}

func (d *nativeDriver) Standby(ctx context.Context) error {
	d.bay.resolve()
	err := d.talk(ctx, func(c commandSet, t drive.Device) error {
		err := c.Enter(ctx, drive.Standby)
		if d.protocol != drive.ProtocolSCSI || !errors.Is(err, drive.ErrRejected) {
			return err
		}
		// A stopped disk fails I/O, and a failed write can shut its filesystem
		// down. The kernel writes when it likes, also after we have exited.
		if err := allowRestart(t); err != nil {
			return fmt.Errorf("the disk has no standby, and is not stopped because the kernel would not start it again: %w", err)
		}
		return c.Enter(ctx, drive.Stopped)
	})
	if err == nil {
		d.awake = false
	}
	return err
}

func allowRestart(d drive.Device) error {
	if r, ok := d.(drive.Restarter); ok {
		return r.AllowRestart()
	}
	return errors.ErrUnsupported
}

func (d *nativeDriver) Wake(ctx context.Context) error {
	var startErr error
	if d.protocol == drive.ProtocolSCSI {
		// Some disks fail the reads that wake them, even from standby.
		startErr = d.talk(ctx, func(_ commandSet, t drive.Device) error { return drive.SCSI{Transport: t}.Start(ctx) })
	}
	err := d.bay.read(ctx)
	d.review(ctx, d)
	if err == nil {
		return nil
	}
	return cmp.Or(startErr, err)
}

func (d *nativeDriver) Slow(ctx context.Context, rung int) (policy.Power, error) {
	// These commands would start a disk that its own timer has stopped.
	switch found, err := d.Check(ctx); {
	case found == policy.Standby:
		return policy.Standby, nil
	case d.refused[rung] || d.awake || drive.Hidden(err):
		return policy.Active, ErrNoRung
	case err != nil:
		return policy.Active, err
	}
	want := [...]drive.State{drive.Unloaded, drive.LowRPM}[rung]
	return policy.Active, d.talk(ctx, func(c commandSet, _ drive.Device) error {
		var state drive.State
		err := c.Enter(ctx, want)
		if err == nil {
			state, err = c.State(ctx)
		}
		if errors.Is(err, drive.ErrRejected) || err == nil && state < want {
			d.refused[rung] = true
			return fmt.Errorf("the disk does not take the speed ladder's rung %q, and is not asked again: turn on its extended power conditions, or take the rung out of [power.model]", want)
		}
		return err
	})
}

func (d *nativeDriver) Resume(ctx context.Context, _ time.Duration) error { return d.Wake(ctx) }
