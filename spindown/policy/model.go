package policy

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// Model describes the power that one cold disk draws.
type Model struct {
	ActiveWatts, IdleWatts, StandbyWatts, SpinUpWatts float64
	SpinUp                                            time.Duration
	// Rungs is the speed ladder, shallowest first, such as unloaded heads and
	// then low RPM. A zero Rung ends it.
	Rungs [2]Rung
}

// Rung is a state between idle and standby.
type Rung struct {
	Watts float64
	// Recover is how long the disk takes, at its active draw, to be usable again.
	Recover time.Duration
}

// stretch is how many break-even times a disk waits before it steps down.
// Stepping at once would be best for energy, but on a disk that is used every
// few minutes it spends the rated cycles within months.
const stretch = 10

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
	above := m.IdleWatts
	for _, rung := range m.Rungs {
		if between := m.StandbyWatts < rung.Watts && rung.Watts < above; rung != (Rung{}) && (!between || rung.Recover < 0) {
			return errors.New("each rung of the speed ladder must draw less than the state before it and more than standby, and recover in no time or more")
		}
		above = rung.Watts
	}
	return nil
}

// running is the most that a spinning disk draws, and starting the most that any does.
func (m Model) running() float64  { return max(m.ActiveWatts, m.IdleWatts) }
func (m Model) starting() float64 { return max(m.SpinUpWatts, m.running()) }

// breakEven is the seconds of standby that pay for a spin-up.
func (m Model) breakEven() float64 {
	return (m.SpinUpWatts - m.StandbyWatts) * m.SpinUp.Seconds() / (m.IdleWatts - m.StandbyWatts)
}

// timeout is the automatic idle timeout of a disk with no history.
func (m Model) timeout() time.Duration { return stretched(m.breakEven(), 10*time.Minute) }

// rungAfter returns how long a disk idles before it takes rung i, if there is one.
func (m Model) rungAfter(i int) (time.Duration, bool) {
	if i >= len(m.Rungs) || m.Rungs[i] == (Rung{}) {
		return 0, false
	}
	rung := m.Rungs[i]
	return stretched((m.running()-rung.Watts)*rung.Recover.Seconds()/(m.IdleWatts-rung.Watts), time.Duration(i+1)*time.Minute), true
}

func stretched(breakEvenSeconds float64, shortest time.Duration) time.Duration {
	const longest = 24 * time.Hour
	return time.Duration(min(max(stretch*breakEvenSeconds, shortest.Seconds()), longest.Seconds())) * time.Second
}
