package offload

import (
	"fmt"
	"slices"
	"time"

	"torpor/pool"
)

// Status describes the pool and its journal.
type Status struct {
	PoolID string
	// Health is ok, degraded or failed.
	Health   string
	Warnings []string

	// PendingBytes is the data and the namespace changes that wait for reclaim, the oldest since Oldest.
	PendingBytes             int64
	Oldest                   time.Time
	JournalUsed, JournalSize int64
	Copies                   int
	Reclaiming               bool
	// ReclaimedBytes counts from the start.
	ReclaimedBytes int64

	// Stored is the size of the live blobs, and Free what may still be written.
	Stored, Free int64
	// Dead is the deleted data that still takes space on the data disks. A write that needs the space gets it.
	Dead int64
	// Disks has the hot disks first.
	Disks []pool.DiskStatus
	Jobs  []pool.Job
	// Verified is when the data that has gone longest without a scrub was last known to be intact.
	Verified time.Time
	// DamagedStripes have damage beyond repair.
	DamagedStripes int
	// DamagedFiles wait for repair.
	DamagedFiles int

	Cache CacheStatus
}

// Status touches no disk.
func (j *Journal) Status() Status {
	cold, state := j.pool.Status(), j.ledger.State()
	free, _ := j.pool.Free()
	s := Status{
		PoolID: j.journal.ID.String(), Health: cold.Health, Warnings: cold.Warnings, Jobs: cold.Jobs, Verified: cold.Verified, Cache: j.reader.Cache.Status(),
		DamagedStripes: cold.DamagedStripes, DamagedFiles: cold.DamagedFiles, Dead: j.compactor.dead(), Stored: state.Stored, Free: max(0, free-state.Owed),
		PendingBytes: state.Pending + state.Namespace, Oldest: state.Oldest, JournalUsed: state.Used, JournalSize: state.Room,
		Reclaiming: j.ledger.Reclaiming.Load(), ReclaimedBytes: state.Reclaimed,
	}
	if state.ReclaimErr != nil {
		s.warn(pool.HealthDegraded, "the last reclaim failed: %v", state.ReclaimErr)
	}
	if err := j.reader.Pins.Err(); err != nil {
		s.warn(pool.HealthOK, "some pinned data is not hot: %v", err)
	}
	if err := j.ledger.Losses(); err != nil {
		s.warn(pool.HealthDegraded, "%v", err)
	}
	if j.MasterKey() == nil {
		s.warn(pool.HealthDegraded, `the master key %s is lost, so SSE-S3 objects, keys and replication targets can't be used: restart with more of the cold disks mounted, `+
			`or run "torpor master-key load FILE" with your copy; "torpor master-key reset" gives them up`, j.NeededKey())
	}
	hot, copies, failure := j.mirror.Status(s.JournalUsed + j.ledger.CatalogueSize.Load())
	if failure != nil {
		s.warn(pool.HealthFailed, "%v", failure)
	} else if s.Copies = len(copies); s.Copies == 1 {
		s.warn(pool.HealthOK, "the journal has one copy: writes that are not reclaimed yet depend on %s alone", copies[0].Dir.Path())
	}
	if slices.ContainsFunc(hot, func(d pool.DiskStatus) bool { return d.Health != pool.HealthOK }) {
		s.lower(pool.HealthDegraded)
	}
	if why := j.journal.Index.InMemory.Load(); why != nil {
		s.warn(pool.HealthOK, "the index is in memory, where it grows with every object: %v", *why)
	}
	s.Disks = append(hot, cold.Disks...)
	return s
}

// HealthyHot lists the hot disks that Status would call healthy, at a fraction of its cost.
func (j *Journal) HealthyHot() (paths []string) {
	disks, _, _ := j.mirror.Status(0)
	for _, d := range disks {
		if d.Health == pool.HealthOK {
			paths = append(paths, d.Path)
		}
	}
	return paths
}

// warn adds a warning, and lowers the health to at most the given one.
func (s *Status) warn(health, format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
	s.lower(health)
}

func (s *Status) lower(health string) {
	if s.Health == pool.HealthOK || health == pool.HealthFailed {
		s.Health = health
	}
}
