package offload

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"torpor/internal/cache"
	"torpor/internal/disk"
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

// CacheStatus describes the popular data on the hot disks.
type CacheStatus struct {
	Size, Used, Pinned int64
	// Hits and Misses count the blocks read since the start.
	Hits, Misses int64
	// Advice is what other sizes would achieve, smallest first.
	Advice []CacheAdvice
	// SizeForTarget would reach Config.TargetHitRate. It is 0 if no size would.
	SizeForTarget int64
}

// CacheAdvice is the modelled share of reads that a cache of some size would serve.
type CacheAdvice struct {
	Size    int64
	HitRate float64
}

// Status touches no disk.
func (j *Journal) Status() Status {
	cold := j.pool.Status()
	free, _ := j.pool.Free()
	s := Status{PoolID: j.id.String(), Health: cold.Health, Warnings: cold.Warnings, Reclaiming: j.isReclaiming.Load()}
	s.Jobs, s.Verified, s.Cache = cold.Jobs, cold.Verified, j.cacheStatus()
	s.DamagedStripes, s.DamagedFiles, s.Dead = cold.DamagedStripes, cold.DamagedFiles, j.dead()
	j.locked(func() {
		var namespace int64
		_, namespace, s.Oldest = j.backlog()
		s.PendingBytes, s.JournalUsed, s.JournalSize = j.pending+namespace, j.used, j.room
		s.Stored, s.Free, s.ReclaimedBytes = j.stored, max(0, free-j.owed()), j.reclaimed
		if j.reclaimErr != nil {
			s.warn(pool.HealthDegraded, "the last reclaim failed: %v", j.reclaimErr)
		}
		if j.cache.pinErr != nil {
			s.warn(pool.HealthOK, "some pinned data is not hot: %v", j.cache.pinErr)
		}
		if err := j.losses(); err != nil {
			s.warn(pool.HealthDegraded, "%v", err)
		}
	})
	j.describeKey(&s)
	j.mirror.describe(&s, s.JournalUsed+j.catalogueSize.Load())
	j.index.describe(&s)
	s.Disks = append(s.Disks, cold.Disks...)
	return s
}

// HealthyHot lists the hot disks that Status would call healthy, at a fraction of its cost.
func (j *Journal) HealthyHot() (paths []string) {
	var s Status
	j.mirror.describe(&s, 0)
	for _, d := range s.Disks {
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

func (m *mirror) describe(s *Status, used int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s.Copies = len(m.copies)
	failure := m.gone
	if failure == nil {
		failure = m.trouble
	}
	switch {
	case failure != nil:
		s.Copies = 0
		s.warn(pool.HealthFailed, "%v", failure)
	case s.Copies == 1:
		s.warn(pool.HealthOK, "the journal has one copy: writes that are not reclaimed yet depend on %s alone", m.copies[0].dir.Path())
	}
	for _, h := range m.disks {
		d := pool.DiskStatus{Path: h.dir.Path(), Role: string(disk.Hot), Health: pool.HealthOK, Capacity: h.space.Total}
		problem := h.problem
		if slices.Contains(m.copies, h) {
			problem, d.Used = failure, used
		}
		switch {
		case problem == nil:
		case errors.Is(problem, errStale):
			d.Health = pool.HealthRebuilding
		case errors.Is(problem, disk.ErrNoLabel):
			d.Health = pool.HealthMissing
		default:
			d.Health = pool.HealthFailed
		}
		if problem != nil {
			d.Problem = problem.Error()
			s.lower(pool.HealthDegraded)
		}
		s.Disks = append(s.Disks, d)
	}
}

func (j *Journal) cacheStatus() (s CacheStatus) {
	if j.cache.Cache == nil {
		return s
	}
	j.cache.Inspect(func(p *cache.Policy, hits, misses int64) {
		s = CacheStatus{Size: p.Capacity(), Used: p.Used(), Pinned: p.PinnedBytes(), Hits: hits, Misses: misses}
		if j.cfg.TargetHitRate > 0 {
			s.SizeForTarget, _ = p.SizeFor(j.cfg.TargetHitRate)
		}
		for _, times := range []int64{1, 2, 4, 8} {
			if size := times * s.Size; size > 0 && hits+misses > 0 {
				s.Advice = append(s.Advice, CacheAdvice{size, p.HitRate(size)})
			}
		}
	})
	return s
}
