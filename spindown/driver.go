package spindown

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	driverAuto      = "auto"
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
	// slow goes one rung down.
	slow(ctx context.Context) error
	// resume returns when the disk is usable, which the model expects to take so long.
	resume(ctx context.Context, takes time.Duration) error
}

// control is a disk's driver, and what follows from choosing it.
type control struct {
	driver
	sleeps  bool
	name    string
	initial Power
	problem string
}

// chooseDriver picks the driver for one of the cold disks.
func (g *Gate) chooseDriver(path string, cold []string) control {
	never := control{driver: noDriver{}, name: driverNone, initial: Active}
	switch g.cfg.Driver {
	case driverNone:
		return never
	case driverSimulated:
		d := &simulatedDriver{delay: g.cfg.SpinUp, state: Standby}
		return control{driver: d, name: driverSimulated, initial: Standby, sleeps: true}
	}
	others := func(cold []string) []string {
		return slices.DeleteFunc(slices.Clone(cold), func(p string) bool { return p == path })
	}
	d := newCommandDriver(path, g.commands, g.cfg.Hot, func() []string { return others(g.paths()) })
	if g.cfg.Driver == driverAuto {
		if err := d.usable(others(cold)); err != nil {
			never.problem = fmt.Sprintf("the disk is never spun down, because %v", err)
			g.cfg.Logger.Warn("the disk is never spun down", "disk", path, "reason", err)
			return never
		}
	}
	return control{driver: d, name: driverCommand, initial: Unknown, sleeps: true}
}

var errNoDriver = errors.New(`the power driver is "none": choose another under [power]`)

// noDriver leaves the disk alone.
type noDriver struct{}

func (noDriver) check(context.Context) (Power, error) { return Active, errNoDriver }
func (noDriver) standby(context.Context) error        { return errNoDriver }
func (noDriver) wake(context.Context) error           { return nil }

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

func (*simulatedDriver) slow(context.Context) error { return nil }

func (*simulatedDriver) resume(ctx context.Context, takes time.Duration) error {
	select {
	case <-time.After(takes):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
