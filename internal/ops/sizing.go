package ops

import (
	"context"
	"time"

	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/offload"
)

const sizingInterval = time.Minute

// followCurve tells the gate how many disks the target hit rate calls for.
func (b *Box) followCurve(ctx context.Context) {
	if !b.Config.Power.Schedule.Size {
		return
	}
	for range clock.Every(ctx, sizingInterval) {
		b.Upkeep.gate.SetCurveNeed(curveNeed(b.Journal.Status()))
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
