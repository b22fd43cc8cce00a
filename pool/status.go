package pool

import (
	"errors"
	"fmt"
	"time"

	"torpor/internal/disk"
)

// The values of Health, for a disk and for the pool.
const (
	HealthOK         = "ok"
	HealthDegraded   = "degraded"
	HealthFailed     = "failed"
	HealthMissing    = "missing"
	HealthRebuilding = "rebuilding"
)

// DiskStatus describes a disk as it was last seen.
type DiskStatus struct {
	Path, Role, Health string
	// Gear counts from 1, and is 0 for a hot disk. Index is the column or the row.
	Gear, Index    int
	Capacity, Used int64
	Problem        string
	// Emptying says that its removal has begun. OwnersFiles says that it has files which are not Torpor's.
	Emptying, OwnersFiles bool
}

// Status describes the cold disks.
type Status struct {
	Health   string
	Warnings []string
	Disks    []DiskStatus
	Jobs     []Job
	// Verified is when the stripe that has gone longest without a scrub was last known to be intact.
	Verified time.Time
	// Packed is the size of all packs, dead data included.
	Packed int64
	// DamagedStripes have damage beyond repair.
	DamagedStripes int
	// DamagedFiles wait for repair.
	DamagedFiles int
}

// Packed is Status().Packed, at less cost.
func (p *Pool) Packed() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.packed()
}

func (p *Pool) packed() (size int64) {
	for _, m := range p.members() {
		if m.Role == disk.Data {
			size += p.gears[m.Gear-1].totals[m.shard].used
		}
	}
	return size
}

// Status touches no disk.
func (p *Pool) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	status := Status{Health: HealthOK, Packed: p.packed(), DamagedFiles: len(p.damaged)}
	failed := p.fenced != nil
	if failed {
		status.Warnings = append(status.Warnings, p.fenced.Error())
	}
	for _, job := range p.jobs {
		status.Jobs = append(status.Jobs, *job)
	}
	for _, g := range p.gears {
		if oldest, _ := g.verified(); len(g.stripes) > 0 && (status.Verified.IsZero() || oldest < status.Verified.Unix()) {
			status.Verified = time.Unix(oldest, 0)
		}
		if g.damaged > 0 {
			status.DamagedStripes += g.damaged
			status.Health = HealthDegraded
			status.Warnings = append(status.Warnings, fmt.Sprintf("%d stripes of gear %d have damage beyond repair: \"torpor scrub\" names the objects; "+
				"upload them again or delete them, and run \"torpor compact\"", g.damaged, g.number))
		}
		if len(g.withRole(disk.Data)) == 0 || len(g.withRole(disk.Parity)) == 0 {
			status.Warnings = append(status.Warnings, fmt.Sprintf("gear %d is not used until it has a data disk and a parity disk; \"torpor disk add\" adds one", g.number))
		}
		lost := filter(g.members, func(m *member) bool { return !m.readable() || m.Rebuilding })
		if rows := len(g.withRole(disk.Parity)); len(lost) > rows {
			failed = true
			status.Warnings = append(status.Warnings, fmt.Sprintf(
				"gear %d has lost %d disks and survives %d: only the objects on its remaining data disks can be read", g.number, len(lost), rows))
		}
		for _, m := range g.members {
			d := g.describe(m)
			if d.Health != HealthOK {
				status.Health = HealthDegraded
			}
			if d.OwnersFiles {
				status.Warnings = append(status.Warnings, OwnersFilesWarning(d.Path))
			}
			status.Disks = append(status.Disks, d)
		}
	}
	for _, s := range p.slots {
		if s.member == nil {
			status.Warnings = append(status.Warnings, fmt.Sprintf("%s is in the config but not in the pool, and is not used; \"torpor disk add\" adds a disk", s.path))
		}
	}
	if n := len(p.damaged); n > 0 {
		status.Health = HealthDegraded
		status.Warnings = append(status.Warnings, fmt.Sprintf("%d damaged files are not repaired yet", n))
	}
	if failed {
		status.Health = HealthFailed
	}
	return status
}

func (g *gear) describe(m *member) DiskStatus {
	d := DiskStatus{
		Path: m.path(), Role: string(m.Role), Health: HealthOK,
		Gear: m.Gear, Index: m.Index, Capacity: m.Room, Used: g.totals[m.shard].used,
		Emptying: m.Emptying, OwnersFiles: m.OwnersFiles,
	}
	switch err := m.absence(); {
	case m.slot == nil || errors.Is(err, disk.ErrNoLabel):
		d.Health, d.Problem = HealthMissing, err.Error()
	case err != nil:
		d.Health, d.Problem = HealthFailed, err.Error()
	case m.Dead && !m.slot.checked:
		d.Health, d.Problem = HealthFailed, `it could not be read when it last spun; "torpor wake" looks again`
	case m.fault != nil:
		d.Health, d.Problem = HealthFailed, m.fault.Error()
	case m.Rebuilding:
		d.Health, d.Problem = HealthRebuilding, "it is being rebuilt"
	case g.owed(m) > 0:
		d.Health, d.Problem = HealthRebuilding, fmt.Sprintf("it is owed the parity of %d stripes", g.owed(m))
	case m.Emptying:
		d.Problem = "it is being emptied, to leave the pool; \"torpor disk add\" calls that off"
	}
	return d
}
