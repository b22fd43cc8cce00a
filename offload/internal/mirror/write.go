package mirror

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"torpor/internal/disk"
)

// Each does something on every copy at once. When it returns nil, that is done
// on every disk that can pass for current: a copy on which it failed has been
// ejected, durably. If it failed on all, none is ejected.
func (m *Mirror) Each(do func(*Disk) error) error { return m.Run(m.cfg.Serial, do) }

func (m *Mirror) Run(serial bool, do func(*Disk) error) error {
	copies := m.Current()
	undeclared, err := m.judge(copies, disk.Each(serial, copies, do))
	if err == nil && undeclared {
		return m.Declare()
	}
	return err
}

// judge ejects the copies that failed, if one that succeeded remains.
func (m *Mirror) judge(copies []*Disk, errs []error) (undeclared bool, err error) {
	var ejected []*Disk
	defer func() {
		for _, h := range ejected {
			m.cfg.Lost(h)
		}
	}()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.gone != nil {
		return false, m.gone
	}
	if m.trouble = nil; errors.Join(errs...) == nil {
		return m.undeclared, nil
	}
	failure := func(h *Disk) error {
		if i := slices.Index(copies, h); i >= 0 && errs[i] != nil {
			return fmt.Errorf("%s: %w", h.Dir.Path(), errs[i])
		}
		return nil
	}
	survivors := slices.DeleteFunc(slices.Clone(m.copies), func(h *Disk) bool { return failure(h) != nil })
	if len(survivors) == 0 {
		m.trouble = fmt.Errorf("%w: no hot disk can be written: %w", ErrUnavailable, failure(m.copies[0]))
		return false, m.trouble
	}
	for _, h := range m.copies {
		if err := failure(h); err != nil {
			m.cfg.Logger.Error("a hot disk is out of service", "disk", h.Dir.Path(), "reason", err)
			h.fail(err)
			m.undeclared, ejected = true, append(ejected, h)
		}
	}
	m.copies = survivors
	return m.undeclared, nil
}

// fail notes a problem. A disk that keeps failing is tried less and less often;
// one that is only absent, old or full is taken back as soon as it can be.
func (h *Disk) fail(problem error) {
	h.problem = problem
	if !errors.Is(problem, disk.ErrNoLabel) && !errors.Is(problem, errOldImage) && !errors.Is(problem, ErrNoRoom) {
		h.retry = time.Now().Add(time.Minute << min(h.failures, 10))
		h.failures++
	}
}

func (m *Mirror) Started() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.serving = true
}

// EndIdleness comes before anything is written that an absent disk, or an image made before the start, would lack.
func (m *Mirror) EndIdleness() error {
	m.mu.Lock()
	if !m.written {
		m.written, m.undeclared, m.confirming = true, true, true
	}
	m.undeclared = m.undeclared || len(m.epoch.Idle) > 0
	undeclared := m.undeclared
	m.mu.Unlock()
	if !undeclared {
		return nil
	}
	return m.Declare()
}

// Declare syncs an epoch with today's copies on each of them.
func (m *Mirror) Declare() error {
	m.declaring.Lock()
	defer m.declaring.Unlock()
	for {
		m.mu.Lock()
		if !m.undeclared {
			m.mu.Unlock()
			return nil
		}
		copies := m.copies
		var ids []disk.ID
		for _, h := range copies {
			ids = append(ids, h.id)
		}
		next := m.epoch.successor(ids, m.lastEpoch)
		if !m.serving {
			m.noteAbsent(&next)
		}
		m.epoch = next
		// A disk that joins comes last. If a crash left the epoch on it alone, the copies would seem to have diverged.
		joining := slices.ContainsFunc(copies, func(h *Disk) bool { return h.epoch.Number == 0 })
		m.mu.Unlock()

		errs := disk.Each(m.cfg.Serial || joining, copies, func(h *Disk) error {
			if err := m.checkCurrent(h); err != nil {
				return err
			}
			return disk.WriteNote(h.Dir, EpochFile, next)
		})
		if _, err := m.judge(copies, errs); err != nil {
			return err
		}
		m.mu.Lock()
		for i, h := range copies {
			if errs[i] == nil {
				h.epoch = next
			}
		}
		m.undeclared, m.confirming = m.confirming || !slices.Equal(copies, m.copies), false
		m.mu.Unlock()
	}
}

// lastEpoch is what a member of the epoch is known to have, or for one that was never seen, the most that it can.
func (m *Mirror) lastEpoch(id disk.ID) uint64 {
	for _, h := range m.disks {
		if h.id == id {
			return cmp.Or(h.epoch.Number, m.epoch.Number)
		}
	}
	return m.epoch.Number
}
