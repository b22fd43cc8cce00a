package policy

import "time"

// longestSettling bounds what Torpor takes for the sequel to its own change, so that another writer cannot hold off a request to sleep.
const longestSettling = 8 * time.Minute

// Lag is how long a filesystem may be silent before it writes again of its own accord. A disk
// that is stopped sooner is woken by that write. One that a sync leaves with nothing to do has none.
type Lag struct {
	AfterWrite, AfterDiscard time.Duration
	// Usual is how long a change holds the disk in all, for a simulation.
	Usual time.Duration
}

// LagOf returns a filesystem's lag. The kernel's timers run up to an eighth late, and the counters are read every 2 s.
func LagOf(filesystem string, asyncDiscard bool) Lag {
	switch {
	case filesystem == "xfs": // Every 30 s it pushes its log, and then covers it with two more records.
		return Lag{40 * time.Second, 40 * time.Second, 160 * time.Second}
	case filesystem == "btrfs" && asyncDiscard: // What a commit has freed is discarded 120 s later.
		return Lag{145 * time.Second, 70 * time.Second, 235 * time.Second}
	case filesystem == "btrfs": // Its cleaner runs every 30 s, and the commit follows in 30 more.
		return Lag{70 * time.Second, 70 * time.Second, 130 * time.Second}
	}
	return Lag{}
}

// settling puts off a disk's timeout and a request to sleep, but not the cap.
type settling struct {
	lag              Lag
	changedAt, until time.Time
}

// SetLag gives the lag of a disk's filesystem.
func (p *Policy) SetLag(disk int, lag Lag) { p.disks[disk].settling.lag = lag }

// Changed says that Torpor has changed a disk's files.
func (p *Policy) Changed(now time.Time, disk int) {
	s := &p.disks[disk].settling
	s.changedAt, s.until = now, later(s.until, now.Add(s.lag.AfterWrite))
}

// Written says that a disk's drive has taken writes, or else discards alone.
func (p *Policy) Written(now time.Time, disk int, onlyDiscards bool) {
	d := p.disks[disk]
	s := &d.settling
	lag := s.lag.AfterWrite
	if onlyDiscards {
		lag = s.lag.AfterDiscard
	}
	if d.Holders > 0 || now.Sub(s.changedAt) < longestSettling {
		s.until = later(s.until, now.Add(lag))
	}
}

// settles returns when a spinning disk's filesystem will have done writing, or zero if it has.
func (p *Policy) settles(d *Disk) time.Time {
	if until := d.settling.until; until.After(p.now) && d.Settled != Standby && !p.Paused {
		return until
	}
	return time.Time{}
}
