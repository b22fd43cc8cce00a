package spindown

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"torpor/internal/host/drive"
)

// autoDriver hands each call to the best driver for the device that the disk is on now.
type autoDriver struct {
	bay     *bay
	command *commandDriver
	chosen  atomic.Pointer[choice] // nil until a probe has had an answer
}

// choice is the outcome of probing a device.
type choice struct {
	driver
	name, device string
}

func never(device string, why error) *choice {
	return &choice{noDriver{fmt.Errorf("the disk is never spun down, because %w", why)}, driverNone, device}
}

// problem says why the choice is none, if it is.
func (c *choice) problem() string {
	if none, ok := c.driver.(noDriver); ok {
		return none.why.Error()
	}
	return ""
}

// current probes the device if it is not the one that was probed last.
func (d *autoDriver) current(ctx context.Context) (driver, error) {
	c := d.chosen.Load()
	device, err := d.bay.device()
	switch {
	case err != nil && c == nil:
		return noDriver{err}, nil
	case err != nil, c != nil && c.device == device:
		return c.driver, nil
	}
	if c, err = d.probe(ctx, device); err != nil {
		return nil, err
	}
	d.chosen.Store(c)
	return c.driver, nil
}

// probe wakes nothing. It fails only if it got no answer, from which nothing follows.
func (d *autoDriver) probe(ctx context.Context, device string) (*choice, error) {
	command := &choice{d.command, driverCommand, device}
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
		_, commandErr = d.command.check(ctx)
	}
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case commandErr == nil:
		return command, nil
	}
	return never(device, fmt.Errorf("it takes no command from Torpor (%w), and %w", err, commandErr)), nil
}

func (d *autoDriver) check(ctx context.Context) (Power, error) {
	c, err := d.current(ctx)
	if err != nil {
		return Unknown, err
	}
	found, err := c.check(ctx)
	if last := d.chosen.Load(); last != nil && errors.Is(err, drive.ErrRejected) {
		// Another kind of drive may have taken the name.
		d.chosen.Store(&choice{driver: last.driver, name: last.name})
	}
	return found, err
}

func (d *autoDriver) standby(ctx context.Context) error {
	c, err := d.current(ctx)
	if err != nil {
		return err
	}
	return c.standby(ctx)
}

func (d *autoDriver) wake(ctx context.Context) error {
	c, err := d.current(ctx)
	if err != nil {
		return d.bay.read(ctx)
	}
	return c.wake(ctx)
}

func (d *autoDriver) slow(ctx context.Context, rung int) (Power, error) {
	c, err := d.current(ctx)
	if err != nil {
		return Active, err
	}
	if rungs, ok := c.(ladder); ok {
		return rungs.slow(ctx, rung)
	}
	return Active, errNoRung
}

func (d *autoDriver) resume(ctx context.Context, _ time.Duration) error { return d.wake(ctx) }

// adopt takes over what the auto driver has chosen. The caller holds mu.
func (s *spindle) adopt() {
	auto, ok := s.control.driver.(*autoDriver)
	if !ok {
		return
	}
	if c := auto.chosen.Load(); c != nil {
		s.control.name, s.control.problem = c.name, c.problem()
		s.control.sleeps = c.name != driverNone
		s.rotor.sleeps = s.control.sleeps
	}
}

// reconsider has a disk that auto gave up on probed again, if it is on another
// device now. No command would ever find that out.
func (s *spindle) reconsider() {
	auto, ok := s.control.driver.(*autoDriver)
	if !ok {
		return
	}
	c := auto.chosen.Load()
	if c == nil || c.name != driverNone {
		return
	}
	if device, err := auto.bay.device(); err != nil || device == c.device {
		return
	}
	g := s.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if !s.removed && s.rotor.running == noAction {
		s.problem, s.rotor.checked = "", false
		g.tick()
	}
}
