// Package driver carries out power commands on one disk: by ATA, by SCSI, by the user's programs, or in simulation.
package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"torpor/internal/disk"
	"torpor/internal/host/drive"
	"torpor/spindown/policy"
)

// The names of the drivers.
const (
	Auto      = "auto"
	ATA       = "ata"
	SCSI      = "scsi"
	Command   = "command"
	Simulated = "simulated"
	None      = "none"
)

// Names lists the drivers.
func Names() []string { return []string{Auto, ATA, SCSI, Command, Simulated, None} }

// Driver controls the power of one disk. Its calls never overlap, and each
// returns within a time-out of its own, or soon after ctx ends.
type Driver interface {
	// Check reports active, standby or unknown, and wakes nothing. An error
	// comes with unknown to say why, or with active if the disk may not sleep.
	Check(ctx context.Context) (policy.Power, error)
	// Standby asks the disk to stop. Only Check can tell whether it did.
	Standby(ctx context.Context) error
	// Wake returns when the disk spins.
	Wake(ctx context.Context) error
}

// Ladder is a driver whose disk has states between idle and standby.
type Ladder interface {
	// Slow goes down to a rung, of which zero is the first. It returns Standby
	// for a disk that had stopped by itself, and an error if the rung was not taken.
	Slow(ctx context.Context, rung int) (policy.Power, error)
	// Resume returns when the disk is usable, which the model expects to take so long.
	Resume(ctx context.Context, takes time.Duration) error
}

// Config chooses the drivers. spindown.Config describes its fields.
type Config struct {
	Name           string
	SpinUp         time.Duration
	Standby, Check string
	FindDrive      func(path string) (device string, err error)
	OpenDrive      func(device string) (drive.Device, error)
	ReadDrive      func(device string) error
	// Hot and Cold list the paths of all the disks.
	Hot, Cold func() []string
}

// Set makes the drivers for the disks of one pool.
type Set struct {
	cfg      Config
	commands templates
}

// NewSet checks cfg.
func NewSet(cfg Config) (*Set, error) {
	cfg.Name = cmp.Or(cfg.Name, Auto)
	if !slices.Contains(Names(), cfg.Name) {
		return nil, fmt.Errorf(`unknown power driver %q: use "auto", "ata", "scsi", "command", "simulated" or "none"`, cfg.Name)
	}
	if cfg.SpinUp < 0 {
		return nil, errors.New(`spin_up under [power] cannot be negative: use a duration such as "10s"`)
	}
	if cfg.OpenDrive == nil {
		cfg.OpenDrive = drive.Open
	}
	if cfg.ReadDrive == nil {
		cfg.ReadDrive = disk.ReadUncached
	}
	commands, err := parseTemplates(cfg.Standby, cfg.Check)
	return &Set{cfg, commands}, err
}

// ReadBlock reads from a device's platters, within the time that a wake may take.
func (s *Set) ReadBlock(ctx context.Context, device string) error {
	return Within(ctx, wakeTimeout, func(context.Context) error { return s.cfg.ReadDrive(device) })
}

// Control is a disk's driver, and what follows from choosing it. Refresh changes Name and Problem.
type Control struct {
	Driver
	Name    string
	Initial policy.Power
	// Problem says why auto chose none.
	Problem error
	// Bay is nil if the disk is never sent a command.
	Bay *Bay
}

// Sleeps reports whether the driver can stop the disk.
func (c *Control) Sleeps() bool { return c.Name != None }

// Choose picks the driver for one of the cold disks, and sends it no command.
func (s *Set) Choose(path string, cold []string) Control {
	b := &Bay{cfg: &s.cfg, path: path, located: path}
	c := Control{Name: s.cfg.Name, Initial: policy.Unknown, Bay: b}
	command := &commandDriver{bay: b, commands: s.commands, timeout: commandTimeout}
	switch c.Name {
	case None:
		return Control{Driver: noDriver{ErrNone}, Name: None, Initial: policy.Active}
	case Simulated:
		return Control{Driver: &simulatedDriver{delay: s.cfg.SpinUp, state: policy.Standby}, Name: Simulated, Initial: policy.Standby}
	case Command:
		c.Driver = command
	case Auto:
		auto := &autoDriver{bay: b, command: command}
		c.Driver = auto
		if _, err := b.find(cold); err != nil {
			auto.chosen.Store(never("", err))
			c.Initial = policy.Active
			c.Refresh()
		}
	default:
		c.Driver = &nativeDriver{bay: b, protocol: drive.Protocol(c.Name)}
	}
	return c
}

// ErrNone is why the driver "none" stops no disk.
var ErrNone = errors.New(`the power driver is "none": choose another under [power]`)

// noDriver leaves the disk alone.
type noDriver struct{ why error }

func (d noDriver) Check(context.Context) (policy.Power, error) { return policy.Active, d.why }
func (d noDriver) Standby(context.Context) error               { return d.why }
func (noDriver) Wake(context.Context) error                    { return nil }

// simulatedDriver acts out a disk's states and its spin-up time.
type simulatedDriver struct {
	delay time.Duration
	state policy.Power
}

func (d *simulatedDriver) Check(context.Context) (policy.Power, error) { return d.state, nil }

func (d *simulatedDriver) Standby(context.Context) error {
	d.state = policy.Standby
	return nil
}

func (d *simulatedDriver) Wake(ctx context.Context) error {
	if d.state == policy.Active {
		return nil
	}
	d.state = policy.Active
	return d.Resume(ctx, d.delay)
}

func (*simulatedDriver) Slow(context.Context, int) (policy.Power, error) { return policy.Active, nil }

func (*simulatedDriver) Resume(ctx context.Context, takes time.Duration) error {
	select {
	case <-time.After(takes):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// doubt is what the last wake showed of a driver's check. Some USB bridges
// always report standby, and their disks would never be sent there.
type doubt struct {
	missed bool // the check did not see the wake
	awake  bool // so the wake is the evidence that the disk spins, until its standby
}

func (d *doubt) doubted() bool { return d.missed }

// Credible reports whether the disk is in standby if Check says so. No command may be in progress but the caller's.
func (c *Control) Credible() bool {
	d := c.Driver
	if auto, ok := d.(*autoDriver); ok && auto.chosen.Load() != nil {
		d = auto.chosen.Load().Driver
	}
	asked, ok := d.(interface{ doubted() bool })
	return ok && !asked.doubted()
}

// review follows a wake.
func (d *doubt) review(ctx context.Context, driver Driver) {
	ctx, cancel := context.WithTimeout(ctx, doubtTimeout)
	defer cancel()
	d.awake = false
	found, err := driver.Check(ctx)
	d.missed = found != policy.Active && !drive.Hidden(err)
	d.awake = d.missed
}

// Within returns what call does, or gives up on it after the time-out. A call
// that is stuck in the kernel cannot be ended; its goroutine goes when it returns.
func Within(ctx context.Context, timeout time.Duration, call func(context.Context) error) error {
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
