package offload

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"torpor/internal/disk"
)

const epochFile = "epoch"

// epoch says which hot disks hold the current journal. The others must have
// synced it before a write is acknowledged without some disk, or that disk could
// come back and pass for current.
type epoch struct {
	Number  uint64    `json:"number"`
	Members []disk.ID `json:"members"`
	// Left has the last epoch that each former member is known to have had.
	Left map[disk.ID]uint64 `json:"left,omitempty"`
	// Idle has the former members who were absent at a start, if nothing has been written since.
	Idle []disk.ID `json:"idle,omitempty"`
}

func (e epoch) has(id disk.ID) bool { return slices.Contains(e.Members, id) }

// successor is the next epoch. had says what those who leave are known to have.
func (e epoch) successor(members []disk.ID, had func(disk.ID) uint64) epoch {
	// The clock keeps apart the numbers of disks that go on without each other.
	next := epoch{Number: max(e.Number+1, uint64(max(0, time.Now().UnixMicro()))), Members: members, Left: map[disk.ID]uint64{}}
	maps.Copy(next.Left, e.Left)
	for _, id := range e.Members {
		next.Left[id] = had(id)
	}
	maps.DeleteFunc(next.Left, func(id disk.ID, _ uint64) bool { return next.has(id) })
	return next
}

// outdates reports whether h went on without other, which has no write that h lacks.
func (h *hotDisk) outdates(other *hotDisk) bool {
	switch {
	case h.epoch.Number == 0 || h.epoch.has(other.id):
		return false
	case other.epoch.has(h.id) || other.epoch.Number <= h.epoch.Left[other.id]:
		return true
	}
	// Each ran without the other. If neither wrote, either will do.
	return slices.Contains(other.epoch.Idle, h.id) && (!slices.Contains(h.epoch.Idle, other.id) || h.id > other.id)
}

// currentCopies picks the labelled disks whose journals can be believed.
func currentCopies(labelled []*hotDisk) ([]*hotDisk, error) {
	var current []*hotDisk
	for _, h := range labelled {
		stale := slices.ContainsFunc(labelled, func(other *hotDisk) bool { return other != h && other.outdates(h) })
		if h.epoch.has(h.id) && !stale {
			current = append(current, h)
		}
	}
	for _, a := range current {
		for _, b := range current {
			if !a.epoch.has(b.id) {
				return nil, fmt.Errorf("the journals on %s and %s have diverged: each was in use while the other was away. "+
					"Unmount the one that \"torpor status\" did not last show as ok, start with the other, and then empty and replace it", a.dir.Path(), b.dir.Path())
			}
		}
	}
	return current, nil
}
