package spindown

import (
	"context"
	"log/slog"
	"time"

	"torpor/internal/disk"
	"torpor/internal/host/drive"
	"torpor/spindown/policy"
)

// Config configures a Gate.
type Config struct {
	// Driver is auto (also when empty), ata, scsi, command, simulated or none.
	Driver string
	// SpinUp is how long the simulated driver takes to wake a disk.
	SpinUp time.Duration
	// These are the fields of policy.Config.
	IdleTimeout time.Duration
	Model       Model
	WearBudget  int
	Cap         float64
	Gears       [][]string
	Schedule    ScheduleConfig
	// SelfTests are started while the gate runs, on drives that take commands.
	SelfTests SelfTests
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

// The gate's callers speak in these terms of the policy's.
type (
	Reason         = policy.Reason
	Cause          = policy.Cause
	Client         = policy.Client
	Model          = policy.Model
	Hours          = policy.Hours
	ScheduleConfig = policy.ScheduleConfig
	SelfTests      = policy.SelfTests
	Tuning         = policy.Tuning
	Energy         = policy.Energy
	DiskEnergy     = policy.DiskEnergy
	StateEnergy    = policy.StateEnergy
)

// The causes of a wake, and the priority of work that no client waits for.
const (
	CauseRead     = policy.CauseRead
	CauseReclaim  = policy.CauseReclaim
	CauseScrub    = policy.CauseScrub
	CauseRebuild  = policy.CauseRebuild
	CauseSchedule = policy.CauseSchedule
	CauseManual   = policy.CauseManual
	CauseOutside  = policy.CauseOutside
	Background    = policy.Background
)
