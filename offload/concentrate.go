package offload

import (
	"context"
	"time"

	"torpor/internal/clock"
	"torpor/offload/rules"
)

// concentrateWhenDue gathers what is read on the first disks, when reads keep waking several side by side.
func (cp *compactor) concentrateWhenDue(ctx context.Context) {
	for wait := rules.UpkeepInterval; cp.cfg.Concentrate && clock.Sleep(ctx, wait); {
		if wait = rules.UpkeepInterval; !cp.reader.ConcentrationDue() || !cp.running.TryAcquire(1) {
			continue
		}
		pieces, wakes := cp.reader.PlanConcentration(ctx)
		moved, err := cp.pool.Concentrate(ctx, pieces, wakes)
		cp.running.Release(1)
		if err != nil && ctx.Err() == nil {
			cp.cfg.Logger.Error("concentrating popular data failed", "reason", err)
		}
		if wait = rules.ConcentrationInterval; moved > 0 {
			cp.reader.Concentrated(time.Now())
		}
	}
}
