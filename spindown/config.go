package spindown

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"torpor/internal/disk"
	"torpor/internal/host/drive"
)

// Config configures a Gate or a Policy.
type Config struct {
	// Driver is auto (also when empty), ata, scsi, command, simulated or none.
	Driver string
	// IdleTimeout is obeyed exactly. Zero learns one for each disk.
	IdleTimeout time.Duration
	// SpinUp is how long the simulated driver takes to wake a disk.
	SpinUp time.Duration
	// Model is DefaultModel if zero.
	Model Model
	// WearBudget is how many spin-ups a day Torpor may choose for each disk. Zero is 12.
	WearBudget int
	// Cap is the most watts that the disks may draw together, or zero.
	Cap float64
	// Gears lists the paths of each gear's disks. Without it they are one gear.
	Gears [][]string
	// Schedule says which disks to keep spinning, and when.
	Schedule ScheduleConfig
	// Standby and Check are the command driver's templates; empty is hdparm's.
	Standby, Check string
	// Health, if set, may read a drive through t until it returns, which it must
	// do soon after ctx ends. It is called only while the disk spins anyway,
	// at most once in ten minutes for each disk, and no request waits for it.
	Health func(ctx context.Context, path string, t drive.Transport)
	// FindDrive names the device that a cold disk has to itself, OpenDrive opens
	// it for commands, and ReadDrive reads a block to wake it. Nil is the real thing.
	FindDrive func(path string) (device string, err error)
	OpenDrive func(device string) (drive.Device, error)
	ReadDrive func(device string) error
	// Hot lists the hot disks' paths.
	Hot []string
	// WakeLog is a hot disk that keeps the wake log and the history across restarts, or nil.
	WakeLog disk.FS
	Logger  *slog.Logger
}

// complete checks c and fills in its defaults.
func (c *Config) complete() error {
	switch c.Driver {
	case "":
		c.Driver = driverAuto
	case driverAuto, driverATA, driverSCSI, driverCommand, driverSimulated, driverNone:
	default:
		return fmt.Errorf(`unknown power driver %q: use "auto", "ata", "scsi", "command", "simulated" or "none"`, c.Driver)
	}
	if c.IdleTimeout < 0 || c.SpinUp < 0 {
		return errors.New(`idle_timeout and spin_up under [power] cannot be negative: use a duration such as "10m"`)
	}
	if c.Model == (Model{}) {
		c.Model = DefaultModel()
	}
	if err := c.Model.validate(); err != nil {
		return err
	}
	if c.WearBudget < 0 {
		return errors.New("wear_budget under [power] cannot be negative: give the spin-ups a disk a day, such as 12")
	}
	if c.WearBudget == 0 {
		c.WearBudget = defaultWearBudget
	}
	if c.OpenDrive == nil {
		c.OpenDrive = drive.Open
	}
	if c.ReadDrive == nil {
		c.ReadDrive = disk.ReadUncached
	}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	return nil
}
