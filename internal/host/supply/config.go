package supply

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"regexp"
	"strconv"
	"strings"

	"torpor/spindown"
)

// Config names the sources of a cap. Caps are in watts, and zero is no cap.
type Config struct {
	Cap      float64
	Schedule []Period
	// File is the path of a file that holds watts or "off", or is empty.
	File string
	UPS  UPS
	// Least is the cap under which no disk can start. A lower one is raised to it.
	Least float64
	// Override may be nil.
	Override *Override
	Logger   *slog.Logger
	// Trouble, if not nil, is told why a source can't be read, and told nil once it can.
	Trouble func(source string, err error)
}

// Period is a cap that applies in certain hours of local time.
type Period struct {
	Hours spindown.Hours
	Cap   float64
}

// Validate reports the first mistake in c.
func (c Config) Validate() error {
	if c.Cap != 0 && !positive(c.Cap) {
		return fmt.Errorf(`cap under [power] is %v: use watts above zero, such as "30W"`, c.Cap)
	}
	for i, period := range c.Schedule {
		if period.Hours.IsZero() || !positive(period.Cap) {
			return fmt.Errorf(`[[power.cap_schedule]] number %d needs both hours, such as "17-21", and a cap, such as "30W"`, i+1)
		}
	}
	if c.UPS == (UPS{}) {
		return nil
	}
	return c.UPS.validate()
}

func positive(watts float64) bool { return watts > 0 && !math.IsInf(watts, 0) }

var (
	wattsPattern = regexp.MustCompile(`^([-+]?\d{1,9}(?:\.\d*)?(?:e-\d{1,2}|e\+?0?[0-4])?)[\t\pZ]*(?:w|watts?)?$`)
	errNoPower   = errors.New(`no disk can start without power: use more watts, or "off" for no cap`)
)

// ParseWatts reads a cap such as "30" or "27.5W". It returns zero for "off".
func ParseWatts(text string) (float64, error) {
	plain := strings.ToLower(strings.TrimSpace(text))
	if plain == "off" {
		return 0, nil
	}
	parts := wattsPattern.FindStringSubmatch(plain)
	if parts == nil && strings.Contains(plain, ",") {
		return 0, fmt.Errorf(`%.40q is not a power cap: write it with no comma, such as "27.5W" or "1200W"`, text)
	} else if parts == nil {
		return 0, fmt.Errorf(`%.40q is not a power cap: use watts, such as "30W", or "off"`, text)
	}
	watts, err := strconv.ParseFloat(parts[1], 64)
	if err != nil || watts <= 0 {
		return 0, fmt.Errorf("a cap of %.40q: %w", text, errNoPower)
	}
	return watts, nil
}
