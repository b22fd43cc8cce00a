package policy

import "time"

// Action is what a Command does to a disk.
type Action int

// The actions. Slow goes one rung down the speed ladder, and Resume back to its top.
const (
	NoAction Action = iota
	Check
	SpinUp
	SpinDown
	Slow
	Resume
)

// Command is something to do to a disk, and then to report with Policy.Done.
// A disk has at most one in progress.
type Command struct {
	Disk   int
	Action Action
	// Why is the reason for a SpinUp.
	Why Reason
	// Takes is how long the command lasts, by the model.
	Takes time.Duration
}

// Leaves returns the state of a disk that has obeyed c. It is Unknown for a Check.
func (c Command) Leaves() Power {
	switch c.Action {
	case Check:
		return Unknown
	case SpinDown:
		return Standby
	default:
		return Active
	}
}
