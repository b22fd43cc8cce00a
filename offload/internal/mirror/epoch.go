package mirror

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"torpor/internal/disk"
)

const EpochFile = "epoch"

// epoch says which hot disks hold the current journal. The others must have
// synced it before a write is acknowledged without some disk, or that disk could
// come back and pass for current.
type epoch struct {
	Number  uint64    `json:"number"`
	Members []disk.ID `json:"members"`
	// Left has the last epoch that each former member is known to have had.
	Left map[disk.ID]uint64 `json:"left,omitempty"`
	// Listed has the last epoch that listed each former member, which may have it although the write failed.
	Listed map[disk.ID]uint64 `json:"listed,omitempty"`
	// Had has an earlier epoch that each disk is known to have synced. A disk that shows less is an old image of itself.
	Had map[disk.ID]uint64 `json:"had,omitempty"`
	// Reached has the log's last record at the start that left out a former member.
	Reached map[disk.ID]uint64 `json:"reached,omitempty"`
	// Idle has the former members who were absent at a start, if nothing has been written since.
	Idle []disk.ID `json:"idle,omitempty"`
}

func (e epoch) has(id disk.ID) bool { return slices.Contains(e.Members, id) }

// successor is the next epoch. had says what a disk is known to have.
func (e epoch) successor(members []disk.ID, had func(disk.ID) uint64) epoch {
	// The clock keeps apart the numbers of disks that go on without each other.
	next := epoch{Number: max(e.Number+1, uint64(max(0, time.Now().UnixMicro()))), Members: members}
	next.Left, next.Listed, next.Reached = next.former(e.Left), next.former(e.Listed), next.former(e.Reached)
	for _, id := range e.Members {
		if !next.has(id) {
			next.Left[id], next.Listed[id] = had(id), e.Number
		}
	}
	next.Had = map[disk.ID]uint64{}
	maps.Copy(next.Had, e.Had)
	for _, id := range members {
		if e.has(id) {
			next.Had[id] = had(id)
		} else if e.Number > 0 {
			next.Had[id] = e.Number // It was emptied to join, so only an image of it can show less.
		}
	}
	return next
}

// former copies the entries of the disks that are not members.
func (e epoch) former(numbers map[disk.ID]uint64) map[disk.ID]uint64 {
	kept := map[disk.ID]uint64{}
	maps.Copy(kept, numbers)
	maps.DeleteFunc(kept, func(id disk.ID, _ uint64) bool { return e.has(id) })
	return kept
}

// outdates reports whether h went on without other, which has no write that h lacks.
func (h *Disk) outdates(other *Disk) bool {
	switch {
	case h.epoch.Number == 0 || h.epoch.Number < other.epoch.Had[h.id]:
		return false
	case other.epoch.Number < h.epoch.Had[other.id], other.ranFromImage(h) && slices.Contains(other.epoch.Idle, h.id):
		return true
	case h.epoch.has(other.id) || h.ranFromImage(other):
		return false
	case other.epoch.has(h.id) || other.epoch.Number <= h.epoch.Left[other.id] || h.tookPartnerOf(other):
		return true
	}
	// Each ran without the other. If neither wrote, either will do.
	return slices.Contains(other.epoch.Idle, h.id) && (!slices.Contains(h.epoch.Idle, other.id) || h.id > other.id)
}

// tookPartnerOf reports whether other's epoch lists a disk that went on with h instead.
// A crash then left that epoch unfinished, and no write was acknowledged under it.
func (h *Disk) tookPartnerOf(other *Disk) bool {
	parted, ok := h.epoch.Listed[other.id]
	if reached, known := h.epoch.Reached[other.id]; !ok || known && other.lastRecord > reached+1 {
		return false
	}
	return slices.ContainsFunc(other.epoch.Members, func(id disk.ID) bool {
		return id != other.id && other.epoch.Had[id] <= parted && h.epoch.Had[id] > parted
	})
}

// ranFromImage reports whether h left other behind before an epoch or a record that the two have shared.
func (h *Disk) ranFromImage(other *Disk) bool {
	left, ok := h.epoch.Left[other.id]
	left = max(left, h.epoch.Listed[other.id])
	reached, known := h.epoch.Reached[other.id]
	// A crash can leave one record on one disk, but none follows it until all have it.
	return ok && (left < other.epoch.Had[h.id] || known && other.epoch.Number <= left && other.lastRecord > reached+1)
}

// noteAbsent records how far the log had come, for the members that an epoch made during a start leaves out.
func (m *Mirror) noteAbsent(next *epoch) {
	next.Idle = slices.DeleteFunc(slices.Concat(m.epoch.Idle, m.epoch.Members), next.has)
	var reached uint64
	for _, h := range m.copies {
		if h.logUnread {
			return
		}
		reached = max(reached, h.lastRecord)
	}
	for _, id := range m.epoch.Members {
		if !next.has(id) {
			next.Reached[id] = reached
		}
	}
}

// OutdateImages ends a run that has written with two epochs, so that an image made during it shows as old.
func (m *Mirror) OutdateImages() {
	if slices.ContainsFunc(m.Current(), func(h *Disk) bool { return m.checkCurrent(h) != nil }) {
		return // A disk that leaves with the server has missed nothing.
	}
	m.mu.Lock()
	written := m.written
	m.undeclared, m.confirming = m.undeclared || written, written
	m.mu.Unlock()
	if written {
		_ = m.Declare() // Without it, the stop counts as a crash.
	}
}

// errOldImage is the problem of a copy that has gone back to an earlier epoch.
var errOldImage = errors.New("an old image has taken its place")

// checkCurrent checks that a copy is still at its path, with all that it had.
func (m *Mirror) checkCurrent(h *Disk) error {
	m.mu.Lock()
	had := h.epoch.Number
	m.mu.Unlock()
	err := h.Verify()
	if err == nil {
		if number := EpochOf(h.Dir); number != 0 && number < had {
			return errOldImage
		}
	}
	return err
}

// EpochOf returns a number that is higher for the hot disk that was in service later, or 0.
func EpochOf(dir disk.FS) uint64 {
	var e epoch
	if disk.ReadNote(dir, EpochFile, &e) != nil {
		return 0
	}
	return e.Number
}

// currentCopies picks the labelled disks whose journals can be believed.
func currentCopies(labelled []*Disk) ([]*Disk, error) {
	var current []*Disk
	for _, h := range labelled {
		stale := slices.ContainsFunc(labelled, func(other *Disk) bool { return other != h && other.outdates(h) })
		if h.epoch.has(h.id) && !stale {
			current = append(current, h)
		}
	}
	for _, a := range current {
		for _, b := range current {
			if !a.epoch.has(b.id) {
				return nil, fmt.Errorf("the journals on %s and %s have diverged: each was in use while the other was away. "+
					"Unmount the one that \"torpor status\" did not last show as ok, start with the other, and then empty and replace it", a.Dir.Path(), b.Dir.Path())
			}
		}
	}
	return current, nil
}

// FirstEpoch is the epoch of a new journal.
func FirstEpoch(members []disk.ID) epoch { return epoch{}.successor(members, nil) }

// AbsentCopies counts the copies of the journal that hot disks know of, besides themselves.
func AbsentCopies(hot []disk.FS) int {
	var newest epoch
	var present []disk.ID
	for _, dir := range hot {
		h := &Disk{Dir: dir}
		if label, err := disk.ReadLabel(dir); err == nil && h.readState() == nil {
			present = append(present, label.Disk)
		}
		if h.epoch.Number > newest.Number {
			newest = h.epoch
		}
	}
	return len(slices.DeleteFunc(newest.Members, func(id disk.ID) bool { return slices.Contains(present, id) }))
}
