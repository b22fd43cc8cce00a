package spindown

import (
	"context"
	"errors"
	"fmt"
	"time"

	"torpor/internal/host/drive"
)

const (
	driverAuto      = "auto"
	driverATA       = "ata"
	driverSCSI      = "scsi"
	driverCommand   = "command"
	driverSimulated = "simulated"
	driverNone      = "none"
)

// driver controls the power of one disk. Its calls never overlap, and each
// returns within a time-out of its own, or soon after ctx ends.
type driver interface {
	// check reports active, standby or unknown, and wakes nothing. An error
	// comes with unknown to say why, or with active if the disk may not sleep.
	check(ctx context.Context) (Power, error)
	// standby asks the disk to stop. Only check can tell whether it did.
	standby(ctx context.Context) error
	// wake returns when the disk spins.
	wake(ctx context.Context) error
}

// ladder is a driver whose disk has states between idle and standby.
type ladder interface {
	// slow goes down to a rung, of which zero is the first. It returns Standby
	// for a disk that had stopped by itself, and an error if the rung was not taken.
	slow(ctx context.Context, rung int) (Power, error)
	// resume returns when the disk is usable, which the model expects to take so long.
	resume(ctx context.Context, takes time.Duration) error
}

// control is a disk's driver, and what follows from choosing it. Under auto
// that can change, so the gate's mu guards sleeps, name and problem.
type control struct {
	driver
	sleeps  bool
	name    string
	initial Power
	problem string
	checkup *checkup // nil if nobody reads the disk's health
}

// chooseDriver picks the driver for one of the cold disks, and sends it no command.
func (g *Gate) chooseDriver(path string, cold []string) control {
	switch g.cfg.Driver {
	case driverNone:
		return control{driver: noDriver{errNoDriver}, name: driverNone, initial: Active}
	case driverSimulated:
		d := &simulatedDriver{delay: g.cfg.SpinUp, state: Standby}
		return control{driver: d, name: driverSimulated, initial: Standby, sleeps: true}
	}
	b := &bay{cfg: &g.cfg, path: path, located: path, hot: g.hot, cold: g.paths}
	c := control{name: g.cfg.Driver, initial: Unknown, sleeps: true}
	if g.cfg.Health != nil {
		c.checkup = &checkup{bay: b}
	}
	command := &commandDriver{bay: b, commands: g.commands, timeout: commandTimeout}
	switch g.cfg.Driver {
	case driverCommand:
		c.driver = command
	case driverAuto:
		auto := &autoDriver{bay: b, command: command}
		c.driver = auto
		if _, err := b.find(cold); err != nil {
			auto.chosen.Store(never("", err))
			c.name, c.initial, c.sleeps, c.problem = driverNone, Active, false, auto.chosen.Load().problem()
			g.cfg.Logger.Warn("the disk is never spun down", "disk", path, "reason", err)
		}
	default:
		c.driver = &nativeDriver{bay: b, protocol: drive.Protocol(g.cfg.Driver)}
	}
	return c
}

var errNoDriver = errors.New(`the power driver is "none": choose another under [power]`)

// noDriver leaves the disk alone.
type noDriver struct{ why error }

func (d noDriver) check(context.Context) (Power, error) { return Active, d.why }
func (d noDriver) standby(context.Context) error        { return d.why }
func (noDriver) wake(context.Context) error             { return nil }

// simulatedDriver acts out a disk's states and its spin-up time.
type simulatedDriver struct {
	delay time.Duration
	state Power
}

func (d *simulatedDriver) check(context.Context) (Power, error) { return d.state, nil }

func (d *simulatedDriver) standby(context.Context) error {
	d.state = Standby
	return nil
}

func (d *simulatedDriver) wake(ctx context.Context) error {
	if d.state == Active {
		return nil
	}
	d.state = Active
	return d.resume(ctx, d.delay)
}

func (*simulatedDriver) slow(context.Context, int) (Power, error) { return Active, nil }

func (*simulatedDriver) resume(ctx context.Context, takes time.Duration) error {
	select {
	case <-time.After(takes):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// doubt is set if a driver's check missed the last wake. Some USB bridges
// always report standby, and their disks would never be sent there.
type doubt bool

// review follows a wake.
func (missed *doubt) review(ctx context.Context, d driver) {
	ctx, cancel := context.WithTimeout(ctx, doubtTimeout)
	defer cancel()
	*missed = false
	found, _ := d.check(ctx)
	*missed = found != Active
}

// within returns what call does, or gives up on it after the time-out. A call
// that is stuck in the kernel cannot be ended; its goroutine goes when it returns.
func within(ctx context.Context, timeout time.Duration, call func(context.Context) error) error {
	late := fmt.Errorf("%w within %v", drive.ErrNoAnswer, timeout)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, late)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- call(ctx) }()
	select {
	case err := <-done:
		if err == nil || ctx.Err() == nil {
			return err
		}
	case <-ctx.Done():
		// Leave the call a moment to clean up, as by killing its process.
		select {
		case <-done:
		case <-time.After(time.Second):
		}
	}
	return context.Cause(ctx)
}
