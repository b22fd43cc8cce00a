package spindown

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	"torpor/internal/disk"
)

// Config configures a Gate.
type Config struct {
	// Driver is auto (also when empty), command, simulated or none.
	Driver string
	// IdleTimeout is obeyed exactly. Zero derives one from the model.
	IdleTimeout time.Duration
	// SpinUp is how long the simulated driver takes to wake a disk.
	SpinUp time.Duration
	// Model is DefaultModel if zero.
	Model Model
	// Standby and Check are the command driver's templates; empty is hdparm's.
	Standby, Check string
	// Hot lists the hot disks' paths.
	Hot []string
	// WakeLog is a hot disk that keeps the wake log across restarts, or nil.
	WakeLog disk.FS
	Logger  *slog.Logger
}

// Model describes the power that one cold disk draws.
type Model struct {
	ActiveWatts, IdleWatts, StandbyWatts, SpinUpWatts float64
	SpinUp                                            time.Duration
}

// DefaultModel describes an ordinary 3.5-inch disk.
func DefaultModel() Model {
	return Model{ActiveWatts: 6.5, IdleWatts: 5, StandbyWatts: 0.6, SpinUpWatts: 20, SpinUp: 10 * time.Second}
}

func (m Model) validate() error {
	for _, figure := range []float64{m.ActiveWatts, m.IdleWatts, m.StandbyWatts, m.SpinUpWatts, m.SpinUp.Seconds()} {
		if figure < 0 || math.IsNaN(figure) || math.IsInf(figure, 0) {
			return fmt.Errorf("[power.model] holds %v: each figure must be a number, zero or more", figure)
		}
	}
	if m.IdleWatts <= m.StandbyWatts {
		return errors.New("[power.model] says that standby saves nothing: idle_watts must be more than standby_watts")
	}
	return nil
}

// timeout is the automatic idle timeout. Sleeping at the break-even time would
// be best for energy, but on a disk that is used every few minutes it spends
// the rated start-stop cycles within months.
func (m Model) timeout() time.Duration {
	const (
		stretch  = 10
		shortest = 10 * time.Minute
		longest  = 24 * time.Hour
	)
	breakEven := (m.SpinUpWatts - m.StandbyWatts) * m.SpinUp.Seconds() / (m.IdleWatts - m.StandbyWatts)
	seconds := min(max(stretch*breakEven, shortest.Seconds()), longest.Seconds())
	return time.Duration(seconds) * time.Second
}

// complete checks c and fills in its defaults.
func (c *Config) complete() error {
	switch c.Driver {
	case "":
		c.Driver = driverAuto
	case driverAuto, driverCommand, driverSimulated, driverNone:
	case "ata", "scsi":
		return fmt.Errorf(`this version has no %q power driver: use "auto", or "command" with a program such as hdparm or sdparm`, c.Driver)
	default:
		return fmt.Errorf(`unknown power driver %q: use "auto", "command", "simulated" or "none"`, c.Driver)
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
	if c.IdleTimeout == 0 {
		c.IdleTimeout = c.Model.timeout()
	}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	return nil
}
