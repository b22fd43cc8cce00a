package ops

import (
	"slices"
	"strings"

	"torpor/internal/admin"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// Status is the state of the pool, from memory.
func (b *Box) Status() admin.Status {
	status := describe(b.Journal.Status(), b.Gate.Status())
	status.Warnings = append(status.Warnings, b.Warnings()...)
	b.addSMART(&status)
	b.Outages.describe(&status)
	status.Jobs = append(status.Jobs, b.Imports.running()...)
	status.Requested, status.Finished = b.Upkeep.Jobs()
	var err error
	if status.Replication, err = b.Replication.List(); err != nil {
		status.Warnings = append(status.Warnings, "the state of replication can't be read: "+err.Error())
	}
	b.addProtection(&status)
	b.Upkeep.mounts.describe(&status)
	status.Trial = IsTrial(b.Config)
	power := b.Settings.inForce.Load()
	status.Cap, status.Energy = b.Cap.Get(), describeEnergy(b.Gate.Energy(), power.PricePerKWh, power.Currency)
	return status
}

// Warnings returns those that the journal does not know of.
func (b *Box) Warnings() (warnings []string) {
	for _, warn := range b.Warners {
		warnings = append(warnings, warn()...)
	}
	return warnings
}

// describe joins what the journal knows of each disk with what the gate knows.
func describe(s offload.Status, cold []spindown.DiskPower) admin.Status {
	status := admin.Status{
		Health:   s.Health,
		PoolID:   s.PoolID,
		Warnings: append([]string{}, s.Warnings...),
		Space:    admin.Space{StoredBytes: s.Stored, FreeBytes: s.Free, DeadBytes: s.Dead},
		Cache:    describeCache(s.Cache),
		Jobs:     []admin.Job{},
		Verified: s.Verified.UTC(),
		Journal: admin.Journal{
			PendingBytes: s.PendingBytes,
			UsedBytes:    s.JournalUsed,
			SizeBytes:    s.JournalSize,
			Copies:       s.Copies,
			Oldest:       s.Oldest.UTC(),
			Reclaiming:   s.Reclaiming,
		},
	}
	status.DamagedStripes = s.DamagedStripes
	for _, job := range s.Jobs {
		status.Jobs = append(status.Jobs, admin.Job{Kind: job.Kind, Disk: job.Disk, DoneBytes: job.Done, TotalBytes: job.Total})
	}
	for _, d := range s.Disks {
		disk := admin.Disk{
			Path:          d.Path,
			Role:          d.Role,
			Gear:          d.Gear,
			Health:        d.Health,
			Power:         "unknown",
			CapacityBytes: d.Capacity,
			UsedBytes:     d.Used,
			Problem:       d.Problem,
			OwnersFiles:   d.OwnersFiles,
		}
		if d.Role == "hot" {
			disk.Power = "active"
		} else if i := slices.IndexFunc(cold, func(p spindown.DiskPower) bool { return p.Path == d.Path }); i >= 0 {
			p := cold[i]
			if d.Health == pool.HealthMissing && p.Problem != "" { // That is about whatever lies under its mount point.
				p.Power, p.Problem = "unknown", ""
			}
			disk.Power, disk.PowerSince, disk.SpinUps = p.Power, p.Since.UTC(), p.SpinUps
			disk.IdleTimeoutSeconds, disk.Driver = p.Timeout.Seconds(), p.Driver
			disk.Device, disk.OutsideWakes = p.Device, p.OutsideWakes
			disk.PowerProblem, disk.KeptAwake = p.Problem, p.Planned
			disk.DaySpinUps, disk.WearBudget = p.DaySpinUps, p.WearBudget
			disk.Problem = strings.Join(slices.DeleteFunc([]string{d.Problem, p.Problem}, isEmpty), "; ")
		}
		// The gate takes a disk that it can't stop, or ask, for one that spins.
		if (d.Health == pool.HealthMissing || d.Health == pool.HealthFailed) && disk.Power != "standby" {
			disk.Power = "unknown"
		}
		status.Disks = append(status.Disks, disk)
	}
	return status
}

func describeCache(c offload.CacheStatus) admin.Cache {
	cache := admin.Cache{
		SizeBytes: c.Size, UsedBytes: c.Used, PinnedBytes: c.Pinned, Hits: c.Hits, Misses: c.Misses,
		Advice: []admin.CacheAdvice{}, SizeForTargetBytes: c.SizeForTarget,
	}
	if reads := c.Hits + c.Misses; reads > 0 {
		cache.HitRate = float64(c.Hits) / float64(reads)
	}
	for _, a := range c.Advice {
		cache.Advice = append(cache.Advice, admin.CacheAdvice{SizeBytes: a.Size, ModelledHitRate: a.HitRate})
	}
	return cache
}

func isEmpty(s string) bool { return s == "" }
