package mirror

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"torpor/internal/disk"
	"torpor/pool"
)

var ErrNoRoom = errors.New("it has no space left for the journal: free some, and it is taken back")

// Add returns the hot disk at dir, which it lists if that is new, and ends its wait for a retry.
func (m *Mirror) Add(dir disk.FS) *Disk {
	h := m.At(dir.Path())
	m.mu.Lock()
	defer m.mu.Unlock()
	if h == nil {
		h = &Disk{Dir: dir, problem: ErrStale}
		m.disks = append(slices.Clone(m.disks), h)
	}
	h.retry, h.failures = time.Time{}, 0
	return h
}

// Due reports whether a disk that is no copy should be taken in now, and whether it left for want of room.
func (m *Mirror) Due(h *Disk, degraded bool) (due, wasFull bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return (h.problem != nil || degraded) && !time.Now().Before(h.retry), errors.Is(h.problem, ErrNoRoom)
}

// Recognise claims a disk, if it is ours and has nothing that the copies lack.
func (m *Mirror) Recognise(h *Disk, pool disk.ID) error {
	label, err := disk.ReadLabel(h.Dir)
	if err != nil {
		return err
	}
	if label.Pool != pool {
		return fmt.Errorf("%s belongs to another pool (%s), and is left alone: is the right disk mounted?", h.Dir.Path(), label.Pool)
	}
	found := &Disk{Dir: h.Dir, id: label.Disk}
	if err := found.readState(); err != nil {
		return err
	}
	found.lastRecord, found.logUnread = m.cfg.LogEnd(found, pool)
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.checkLabel(h, label); err != nil {
		return err
	}
	if found.epoch.has(found.id) && !m.copies[0].outdates(found) {
		return fmt.Errorf("%s was in use while %s was away, so their journals have diverged; it is left alone. "+
			"To give up the writes that only it has, empty it and run \"torpor disk replace %[1]s\"", h.Dir.Path(), m.copies[0].Dir.Path())
	}
	if reached, ok := m.epoch.Reached[found.id]; ok && found.lastRecord == reached+1 {
		m.cfg.Logger.Warn("a hot disk's last record is given up: it was never acknowledged, unless the other disk was restored from an image", "disk", h.Dir.Path())
	}
	h.id, h.problem = label.Disk, ErrStale
	return h.claim()
}

// MakeSpare puts a disk that has the catalogue in service.
func (m *Mirror) MakeSpare(h *Disk) {
	m.mu.Lock()
	defer m.mu.Unlock()
	h.problem = nil
}

// MakeCopy puts a disk that has the whole journal in service. No File may be open.
func (m *Mirror) MakeCopy(h *Disk) error {
	m.mu.Lock()
	m.copies, h.problem, h.epoch = append(slices.Clone(m.copies), h), nil, epoch{}
	m.undeclared, m.confirming = true, true
	m.mu.Unlock()
	m.cfg.Logger.Info("a hot disk has the journal again", "disk", h.Dir.Path())
	return m.Declare()
}

// Fail notes the problem of a disk that is no copy.
func (m *Mirror) Fail(h *Disk, problem error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !slices.Contains(m.copies, h) {
		h.fail(problem)
	}
}

// Eject takes a copy out of service. That is durable after the next Declare.
func (m *Mirror) Eject(h *Disk, reason error) error {
	_, err := m.judge([]*Disk{h}, []error{reason})
	return err
}

// EjectAbsent ejects the copies that have lost their labels, or gone back to an earlier epoch.
func (m *Mirror) EjectAbsent() {
	copies := m.Current()
	errs := disk.Each(true, copies, m.checkCurrent)
	m.mu.Lock()
	// Files that are open can still be written on a disk that has been emptied, to no purpose.
	if m.gone = nil; !slices.Contains(errs, nil) {
		m.gone = fmt.Errorf("%w: no hot disk is left: %w", ErrUnavailable, errs[0])
	}
	m.mu.Unlock()
	if errors.Join(errs...) != nil {
		if undeclared, _ := m.judge(copies, errs); undeclared {
			_ = m.Declare() // The next write tries again, and reports it.
		}
	}
}

// Remove forgets a disk that is no copy.
func (m *Mirror) Remove(h *Disk) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.disks = slices.DeleteFunc(slices.Clone(m.disks), func(o *Disk) bool { return o == h })
	h.unlock()
}

// Probe finds out whether a failure on every copy has passed. Otherwise the
// pool would be called failed until some client writes. While joining is held, no disk becomes a copy.
func (m *Mirror) Probe(joining sync.Locker) {
	m.mu.Lock()
	troubled := m.trouble != nil
	m.mu.Unlock()
	if !troubled {
		return
	}
	joining.Lock()
	defer joining.Unlock()
	const name = Dir + "/probe" + disk.TempSuffix
	if f, err := m.Create(name); err == nil {
		if f.Write(make([]byte, pool.ChunkSize)) == nil {
			_ = f.SyncCopies() // The mirror takes note.
		}
		f.Close()
	}
	for _, dir := range m.Dirs() {
		_ = dir.Remove(name) // The next start removes it otherwise.
	}
}

// OutageEnded reports whether a copy is usable although none was at the last call.
func (m *Mirror) OutageEnded() (ended bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	down := m.gone != nil || m.trouble != nil
	ended, m.wasDown = m.wasDown && !down, down
	return ended
}
