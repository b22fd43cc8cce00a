package offload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

// ErrDoubtful means that Recover would need to be forced.
var ErrDoubtful = errors.New("a gear lacks more disks than it has parity, so the newest catalogue may be on those that are missing")

// recoveredKey holds the time of the last Recover.
const recoveredKey = "G"

// LastRecovery returns a number that changes with each Recover, which may have
// set the namespace back. It is 0 before the first.
func LastRecovery(r catalogue.Reader) (nanoseconds int64, err error) {
	value, err := r.Get([]byte(recoveredKey))
	if value != nil {
		err = catalogue.Unmarshal(value, &nanoseconds)
	}
	return nanoseconds, err
}

// Recovery describes what Recover found.
type Recovery struct {
	PoolID string
	// Time is when the catalogue was written. Writes that were not reclaimed by then are lost.
	Time     time.Time
	Warnings []string
}

// Recover makes blank hot disks the pool's, from its cold disks alone. It changes nothing on those.
func Recover(ctx context.Context, cfg Config, force bool) (Recovery, error) {
	unlock, err := claimBlank(cfg.Hot)
	if err != nil {
		return Recovery{}, err
	}
	defer unlock()
	found, err := pool.Find(ctx, pool.Config{Gears: cfg.Gears, Gate: cfg.Gate, Serial: cfg.Serial})
	if err != nil {
		return Recovery{}, err
	}
	defer found.Close()
	head := found.Chain.Head()
	report := Recovery{PoolID: found.ID.String(), Time: time.Unix(0, head.Time), Warnings: found.Warnings}
	if found.Doubtful && !force {
		return report, ErrDoubtful
	}
	// The records between the cut and the sequence are gone, so the new journal starts after both.
	changes := append(found.Changes(), catalogue.Change{Key: []byte(recoveredKey), Value: catalogue.Marshal(time.Now().UnixNano())})
	next := found.Chain.Extend(changes, head.Sequence, head.Sequence).After(found.Highest)
	err = seedHot(cfg, found.ID, func(dir disk.FS) (catalogue.Chain, error) {
		chain, err := next.Write(dir, found.Sources)
		if err == nil {
			err = chain.CopyTo(dir, found.Sources)
		}
		return chain, err
	})
	if err != nil {
		unseedHot(cfg.Hot)
		return report, fmt.Errorf("%w; nothing was changed", err)
	}
	return report, nil
}
