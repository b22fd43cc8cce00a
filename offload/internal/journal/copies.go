package journal

import (
	"context"
	"errors"
	"slices"
	"sync"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

// Copies takes hot disks in and out, and repairs their files. Its lock is held for the whole of such a job.
type Copies struct {
	*env
	ledger      *Ledger
	log         *Log
	segments    *Segments
	checkpoints *Checkpoints
	index       *Index
	key         *Key

	mu sync.Mutex
}

// CopiesFor lets the journal survive as many losses as the best-protected gear, which has so many rows of parity.
func CopiesFor(hotDisks, rows int) int { return min(hotDisks, rows+1) }

// Degraded reports whether the journal has fewer copies than it should.
func (cs *Copies) Degraded() bool {
	return len(cs.Mirror.Current()) < CopiesFor(len(cs.Mirror.All()), cs.pool.Rows())
}

// copyLost is told by the mirror of an ejection.
func (j *Journal) copyLost(h *mirror.Disk) {
	if j.Index.home.Load() == h {
		j.Index.broken.Store(true)
	}
	j.Ledger.locked(func() { j.Ledger.urgent = true })
	j.Ledger.poke()
}

// rejoinRoom keeps a disk that is nearly full from coming and going.
const rejoinRoom = 16 << 20

func (ss *Segments) hasJournalRoom(h *mirror.Disk, size int64) bool {
	space, err := h.Dir.Space()
	_, reserve := ss.Needs(space.Total)
	return err != nil || space.Free >= reserve+size
}

// EjectFull lets writes go on without the copies that something else has filled, if another has room.
func (cs *Copies) EjectFull() {
	m := cs.Mirror
	copies := m.Current()
	if slices.ContainsFunc(copies, func(h *mirror.Disk) bool { return cs.segments.hasJournalRoom(h, rejoinRoom) }) {
		_ = m.Run(true, func(h *mirror.Disk) error { // The next write reports a failure to declare it.
			if cs.segments.hasJournalRoom(h, MinJournalSize) {
				return nil
			}
			return mirror.ErrNoRoom
		})
	}
	cs.segments.MeasureRoom()
}

// Check ejects the copies that have lost their labels, takes back the hot disks that have returned, and moves the index to where it belongs.
func (cs *Copies) Check() {
	m := cs.Mirror
	m.EjectAbsent()
	m.Probe(&cs.log.mu)
	for _, h := range m.Others() {
		if due, wasFull := m.Due(h, cs.Degraded()); due && (!wasFull || cs.segments.hasJournalRoom(h, rejoinRoom)) {
			_ = cs.admit(h, false) // Status shows its problem.
		}
	}
	if m.OutageEnded() { // A reclaim that had no hot disk to work with would keep the pool degraded until the next.
		cs.ledger.locked(func() { cs.ledger.reclaimErr = nil })
		cs.ledger.poke()
	}
	cs.index.tendIndex()
}

var errRemoved = errors.New("it is being removed")

// Add labels a hot disk, unless it is ours already, and takes it in. With
// extra it becomes a copy even if there are enough.
func (cs *Copies) Add(dir disk.FS, extra bool) error {
	cs.Mirror.EjectAbsent()
	label, err := disk.ReadLabel(dir)
	if err != nil || label.Pool != cs.ID || label.Role != disk.Hot {
		if err := errors.Join(checkBlankHot(dir), checkKeyFile(dir, cs.key.KeyFingerprint())); err != nil {
			return pool.Refuse("%w", err)
		}
		if IsPending(dir) {
			UnseedHot(dir)
		}
		if err := disk.WriteLabel(dir, disk.Label{Pool: cs.ID, Disk: disk.NewID(), Role: disk.Hot}); err != nil {
			return err
		}
	}
	return cs.admit(cs.Mirror.Add(dir), extra)
}

// Remove takes the journal off a hot disk, and forgets the disk.
func (cs *Copies) Remove(ctx context.Context, h *mirror.Disk) error {
	// It may have the only intact copy of something.
	if err := errors.Join(cs.Scrub(ctx, &ScrubReport{}), cs.checkpoints.repairHotCatalogue()); err != nil {
		return pool.Refuse("the other hot disks cannot do without %s: %w", h.Dir.Path(), err)
	}
	cs.mu.Lock()
	defer cs.mu.Unlock()
	m := cs.Mirror
	if copies := m.Current(); len(copies) == 1 && copies[0] == h {
		return pool.Refuse("%s has the only copy of the journal: add another hot disk first, or use \"torpor disk replace\"", h.Dir.Path())
	}
	if err := m.Eject(h, errRemoved); err != nil {
		return err
	}
	if err := errors.Join(m.Declare(), cs.index.mendIndex()); err != nil {
		return err
	}
	if h.Verify() == nil {
		// Without its epoch it can never pass for current, even alone.
		for _, name := range []string{mirror.EpochFile, mirror.Dir, catalogue.Dir, catalogue.IndexDir, cache.Dir, masterKeyFile, disk.LabelFile} {
			_ = h.Dir.RemoveAll(name)
		}
	}
	m.Remove(h)
	return nil
}
