package server

import (
	"context"
	"time"

	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/offload"
	"torpor/spindown"
)

const sizingInterval = time.Minute

// followCurve tells the gate how many disks the target hit rate calls for.
func followCurve(ctx context.Context, journal *offload.Journal, gate *spindown.Gate) {
	for range clock.Every(ctx, sizingInterval) {
		gate.SetCurveNeed(curveNeed(journal.Status()))
	}
}

// curveNeed is how many of the first data disks it takes to hold what the cache lacks for the target.
func curveNeed(s offload.Status) (disks int) {
	lacking := s.Cache.SizeForTarget - s.Cache.Size
	for _, d := range s.Disks {
		if lacking > 0 && d.Role == string(disk.Data) {
			lacking -= d.Capacity
			disks++
		}
	}
	return disks
}
