package ops

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/disk"
	"torpor/internal/ops/hotfiles"
)

const (
	removalsFile    = "torpor.leaving"
	maxRemovalsFile = 64 << 10
)

// removalBackoff spaces out removals that fail, since each wakes the disks.
const removalBackoff = 6 * time.Hour

func removalName(path string) string { return fmt.Sprintf("disk remove %q", path) }

// resumeRemovals carries on with the removals that a stop or a failure has interrupted.
func (u *Upkeep) resumeRemovals(ctx context.Context) {
	for path, id := range u.hotRemovals.all(u.hot) {
		at, _ := u.placeOf(path)
		// Another disk may have been mounted there meanwhile.
		if at.Role == disk.Hot && u.mayBeHotDisk(path, id) {
			_, _ = u.RemoveDisk(ctx, admin.Removal{Path: path}) // The job logs and keeps its outcome.
		}
		if ctx.Err() == nil {
			u.hotRemovals.forget(u.hot, path)
		}
	}
	for {
		for _, d := range u.journal.Status().Disks {
			if d.Emptying && u.isEmptying(d.Path) { // It may have been called off during the one before.
				_, _ = u.RemoveDisk(ctx, admin.Removal{Path: d.Path}) // The job logs and keeps its outcome.
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(removalBackoff):
		}
	}
}

func (u *Upkeep) isEmptying(path string) bool { return u.statusOf(path).Emptying }

func (u *Upkeep) mayBeHotDisk(path string, id disk.ID) bool {
	label, err := disk.ReadLabel(openDisk(u.cfg, path))
	return err != nil || label.Disk == id
}

// hotRemovals are the hot disks whose removal has begun. The pool itself remembers that of a data disk.
type hotRemovals struct {
	mu sync.Mutex
	// ids is by path, and has 0 for a disk that showed no label. It is nil until the file is read.
	ids map[string]disk.ID
}

func (l *hotRemovals) all(hot *hotfiles.Set) (ids map[string]disk.ID) {
	l.edit(hot, func() { ids = maps.Clone(l.ids) })
	return ids
}

func (l *hotRemovals) note(hot *hotfiles.Set, path string, id disk.ID) {
	l.edit(hot, func() { l.ids[path] = id })
}

func (l *hotRemovals) forget(hot *hotfiles.Set, path string) {
	l.edit(hot, func() { delete(l.ids, path) })
}

// edit keeps the file even when it is empty, to overrule the copy of a disk that was away.
func (l *hotRemovals) edit(hot *hotfiles.Set, change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var stored bool
	if l.ids == nil {
		for _, content := range hot.Stored(removalsFile, maxRemovalsFile) {
			if stored = true; l.ids == nil && json.Unmarshal(content, &l.ids) != nil {
				l.ids = nil
			}
		}
	}
	if l.ids == nil {
		l.ids = map[string]disk.ID{}
	}
	before := maps.Clone(l.ids)
	if change(); stored || !maps.Equal(before, l.ids) {
		content, _ := json.Marshal(l.ids) // Strings always encode.
		hot.Put(removalsFile, content)
	}
}
