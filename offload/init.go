package offload

import (
	"cmp"
	"context"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/offload/internal/journal"
	"torpor/pool"
)

// Init labels the config's disks as a new pool. It writes nothing unless all are
// blank, or are as an interrupted Init left them.
func Init(ctx context.Context, cfg Config) error {
	hot, err := journal.ClaimHot(cfg.Hot)
	if err != nil {
		return err
	}
	defer hot.Unlock()
	if hot.Refusal != nil {
		if hot.Seeded.Head().Last != 1 || !slices.ContainsFunc(cfg.Hot, journal.IsPending) {
			return hot.Refusal
		}
		return journal.CommitHot(cfg.Hot)
	}
	id := cmp.Or(PendingPool(cfg.Hot), disk.NewID())
	key := cmp.Or(journal.BroughtKey(cfg.Hot), new(crypt.NewMasterKey()))
	cold, err := pool.Plan(ctx, pool.Config{ID: id, Gears: cfg.Gears, Gate: cfg.Gate, Serial: cfg.Serial})
	if err != nil {
		return err
	}
	defer cold.Close()

	first := catalogue.Chain{}.Extend(cold.Records(key), 0, 0)
	var chain catalogue.Chain
	err = journal.SeedHot(cfg.Hot, firstCopies(cfg), id, func(dir disk.FS) (_ catalogue.Chain, err error) {
		chain, err = first.Write(dir, nil)
		return chain, err
	})
	if err == nil {
		err = cold.Label(chain, cfg.Hot, key)
	}
	// The hot disks get their labels last, so no server opens a pool that is half made.
	if err == nil {
		err = journal.CommitWithKey(cfg.Hot, key)
	}
	if err != nil {
		cold.Undo()
		journal.UnseedHot(cfg.Hot...)
	}
	return err
}

// PendingPool returns the pool for which all the hot disks were being set up, or 0.
func PendingPool(hot []disk.FS) (id disk.ID) {
	for _, dir := range hot {
		label, ok := disk.PendingLabel(dir)
		if !ok || id != 0 && label.Pool != id {
			return 0
		}
		id = label.Pool
	}
	return id
}

// firstCopies goes by the config, for a pool that is not open yet.
func firstCopies(cfg Config) int {
	rows := 1
	for _, g := range cfg.Gears {
		rows = max(rows, len(g.Parity))
	}
	return journal.CopiesFor(len(cfg.Hot), rows)
}
