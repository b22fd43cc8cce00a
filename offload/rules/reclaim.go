// Package rules decides when the engine reclaims, and what it reads ahead and concentrates.
// The rules do no I/O and read no clock, so that the server and the simulator run the same ones.
package rules

import "time"

const (
	// UpkeepInterval is well under any spin-down timeout that is worth having, so that no wake goes unused.
	UpkeepInterval = time.Minute
	// A reclaim that is only convenient lets a burst of writes end, and comes at
	// most so often, or it would make a tiny pack of every write.
	SettleTime         = 10 * time.Second
	convenientInterval = time.Minute
	// degradedMaxAge is how long a write may wait while the journal lacks a copy.
	degradedMaxAge = 2 * time.Minute
)

// Disks is what ReclaimDue asks of the cold disks. See pool.Pool.
type Disks interface {
	HasParity() bool
	MayWakeGear() bool
	UpAnyway(since time.Time) bool
}

// Backlog is the state of the journal.
type Backlog struct {
	// Waiting says that the cold disks lack some change, and Age how old the oldest is.
	Waiting, Filling bool
	Age, MaxAge      time.Duration
	// Urge is the reason of a change that must not wait.
	Urge string
	// The journal has several copies, fewer than it should, or has just lost one.
	Mirrored, Degraded, CopyLost bool
	// Failed says that the last reclaim did, and that the next waits until Retry.
	Failed             bool
	LastReclaim, Retry time.Time
}

// ReclaimDue says why a reclaim should start now, or is empty.
func (b Backlog) ReclaimDue(now time.Time, disks Disks) string {
	switch {
	case b.Failed && now.Before(b.Retry):
	case b.Filling:
		return "the journal is filling"
	case b.Failed && disks.HasParity():
		return "the last reclaim failed"
	case !b.Waiting:
	case b.CopyLost || b.Degraded && b.Age >= degradedMaxAge:
		return "a copy of the journal is lost"
	case b.Mirrored && !disks.HasParity():
		// Two copies here are safer than one there.
	case b.Urge != "":
		return b.Urge
	case b.Age/2 >= b.MaxAge, b.Age >= b.MaxAge && disks.MayWakeGear():
		// Quiet hours and the wear budget put it off, but not for ever.
		return "the journal's oldest write reached max_age"
	case b.Age >= SettleTime && now.Sub(b.LastReclaim) >= convenientInterval && disks.UpAnyway(b.LastReclaim):
		return "the gear is up anyway"
	}
	return ""
}

// Filling reports whether a journal's data takes so much of its room that it is to be reclaimed.
func Filling(used, room int64) bool { return used > room/4*3 }

// LeastGarbage is the fewest dead bytes that are worth a compaction in a pool of some capacity.
func LeastGarbage(capacity int64) int64 { return min(16<<20, capacity/16+1) }

// HasGarbage reports whether so much of the packs is dead that a compaction is to follow a reclaim.
func HasGarbage(dead, packed, least int64) bool { return dead > max(least, packed/5) }
