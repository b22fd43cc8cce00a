package offload

import (
	"context"
	"errors"
	"time"

	"torpor/pool"
)

const (
	// maxConcentration bounds what one wake moves, to some seconds of spinning.
	maxConcentration = 1 << 30
	// concentrationInterval keeps the moving from being what keeps the disks up.
	concentrationInterval = time.Hour
)

// concentrateWhenUp moves data that is popular, but that the cache does not keep, during wakes that happen anyway.
func (j *Journal) concentrateWhenUp(ctx context.Context) {
	for wait := upkeepInterval; j.cfg.Concentrate && sleep(ctx, wait); {
		if wait = upkeepInterval; !j.pool.CanConcentrate() || !j.compacting.TryAcquire(1) {
			continue
		}
		moved, err := j.pool.Concentrate(pool.WithoutWakes(ctx), j.popularUncached(maxConcentration))
		j.compacting.Release(1)
		if err != nil && ctx.Err() == nil && !errors.Is(err, pool.ErrAsleep) {
			j.cfg.Logger.Error("concentrating popular data failed", "reason", err)
		}
		if moved > 0 || err != nil {
			wait = concentrationInterval
		}
	}
}
