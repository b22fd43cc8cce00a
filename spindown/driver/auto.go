package driver

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"torpor/internal/host/drive"
	"torpor/spindown/policy"
)

// autoDriver hands each call to the best driver for the device that the disk is on now.
type autoDriver struct {
	bay     *Bay
	command *commandDriver
	chosen  atomic.Pointer[choice] // nil until a probe has had an answer
}

// choice is the outcome of probing a device.
type choice struct {
	Driver
	name, device string
}

func never(device string, why error) *choice {
	return &choice{noDriver{fmt.Errorf("the disk is never spun down, because %w", why)}, None, device}
}

// current probes the device if it is not the one that was probed last.
func (d *autoDriver) current(ctx context.Context) (Driver, error) {
	c := d.chosen.Load()
	device, err := d.bay.device()
	switch {
	case err != nil && c == nil:
		return noDriver{err}, nil
	case err != nil, c != nil && c.device == device:
		return c.Driver, nil
	}
	if c, err = d.probe(ctx, device); err != nil {
		return nil, err
	}
	d.chosen.Store(c)
	return c.Driver, nil
}

// probe wakes nothing. It fails only if it got no answer, from which nothing follows.
func (d *autoDriver) probe(ctx context.Context, device string) (*choice, error) {
	command := &choice{d.command, Command, device}
	if d.command.commands.custom() && d.command.installed() == nil {
		return command, nil
	}
	var protocol drive.Protocol
	err := d.bay.with(ctx, device, func(t drive.Device) (err error) {
		protocol, err = drive.Probe(ctx, t)
		return err
	})
	if err == nil {
		return &choice{&nativeDriver{bay: d.bay, protocol: protocol, device: device}, string(protocol), device}, nil
	}
	if errors.Is(err, drive.ErrNoAnswer) {
		return nil, err
	}
	commandErr := d.command.installed()
	if commandErr == nil {
		_, commandErr = d.command.Check(ctx)
	}
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case commandErr == nil:
		return command, nil
	}
	return never(device, fmt.Errorf("it takes no command from Torpor (%w), and %w", err, commandErr)), nil
}

func (d *autoDriver) Check(ctx context.Context) (policy.Power, error) {
	c, err := d.current(ctx)
	if err != nil {
		return policy.Unknown, err
	}
	found, err := c.Check(ctx)
	if last := d.chosen.Load(); last != nil && errors.Is(err, drive.ErrRejected) {
		// Another kind of drive may have taken the name.
		d.chosen.Store(&choice{Driver: last.Driver, name: last.name})
	}
	return found, err
}

func (d *autoDriver) Standby(ctx context.Context) error {
	c, err := d.current(ctx)
	if err != nil {
		return err
	}
	return c.Standby(ctx)
}

func (d *autoDriver) Wake(ctx context.Context) error {
	c, err := d.current(ctx)
	if err != nil {
		return d.bay.read(ctx)
	}
	return c.Wake(ctx)
}

func (d *autoDriver) Slow(ctx context.Context, rung int) (policy.Power, error) {
	c, err := d.current(ctx)
	if err != nil {
		return policy.Active, err
	}
	if rungs, ok := c.(Ladder); ok {
		return rungs.Slow(ctx, rung)
	}
	return policy.Active, ErrNoRung
}

func (d *autoDriver) Resume(ctx context.Context, _ time.Duration) error { return d.Wake(ctx) }

// Refresh takes over what the auto driver has chosen.
func (c *Control) Refresh() {
	if auto, ok := c.Driver.(*autoDriver); ok {
		if chosen := auto.chosen.Load(); chosen != nil {
			none, _ := chosen.Driver.(noDriver)
			c.Name, c.Problem = chosen.name, none.why
		}
	}
}

// Moved reports whether a disk that auto gave up on is on another device. No command would ever find that out.
func (c *Control) Moved() bool {
	auto, ok := c.Driver.(*autoDriver)
	if !ok {
		return false
	}
	chosen := auto.chosen.Load()
	if chosen == nil || chosen.name != None {
		return false
	}
	device, err := auto.bay.device()
	return err == nil && device != chosen.device
}
