package server

import (
	"context"
	"fmt"
	"time"

	"torpor/internal/admin"
)

// removalBackoff spaces out removals that fail, since each wakes the disks.
const removalBackoff = 6 * time.Hour

func removalName(path string) string { return fmt.Sprintf("disk remove %q", path) }

// resumeRemovals carries on with the removals that a stop or a failure has interrupted.
func (u *upkeep) resumeRemovals(ctx context.Context) {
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

func (u *upkeep) isEmptying(path string) bool { return u.statusOf(path).Emptying }
