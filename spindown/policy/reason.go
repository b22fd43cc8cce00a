package policy

import "net/netip"

// Cause is why a disk was woken.
type Cause string

// The causes of a wake.
const (
	CauseRead     Cause = "read"
	CauseReclaim  Cause = "reclaim"
	CauseScrub    Cause = "scrub"
	CauseRebuild  Cause = "rebuild"
	CauseSchedule Cause = "schedule"
	CauseManual   Cause = "manual"
	CauseOutside  Cause = "outside"
)

// chosen reports whether nobody but Torpor asks for such a wake.
func (c Cause) chosen() bool { return c == CauseReclaim || c == CauseScrub || c == CauseSchedule }

// Priority says whether a client is waiting.
type Priority int

// When several callers wait for one spin-up, the most urgent is its cause.
const (
	Foreground Priority = iota
	Background
)

// Reason is why a disk is needed.
type Reason struct {
	Cause Cause
	// Detail is shown in the wake log; for a read of an object, it is BUCKET/KEY.
	Detail   string
	Priority Priority
	// Final says that a player has been read ahead, and is done with the disk.
	Final bool
	// Passing says that the use only takes its chance while the disk spins. It does not put off standby, and nothing is learnt from it.
	Passing bool
	// Client is filled in by the gate.
	Client Client
}

// Client is who asked for a read. Its texts are as they came: they are bounded only if a disk wakes.
type Client struct {
	// KeyName is empty for an anonymous client.
	KeyName   string
	Address   netip.Addr
	UserAgent string
}
