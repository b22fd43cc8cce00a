package offload

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

// Init labels the config's disks as a new pool. It writes nothing unless all are blank.
func Init(ctx context.Context, cfg Config) error {
	unlock, err := claimBlank(cfg.Hot)
	if err != nil {
		return err
	}
	defer unlock()
	id := disk.NewID()
	cold, err := pool.Plan(ctx, pool.Config{ID: id, Gears: cfg.Gears, Gate: cfg.Gate, Serial: cfg.Serial})
	if err != nil {
		return err
	}
	defer cold.Close()

	first := catalogue.Chain{}.Extend(cold.Records(), 0, 0)
	var chain catalogue.Chain
	err = seedHot(cfg, id, func(dir disk.FS) (_ catalogue.Chain, err error) {
		chain, err = first.Write(dir, nil)
		return chain, err
	})
	if err == nil {
		err = cold.Label(chain, cfg.Hot)
	}
	if err != nil {
		cold.Undo()
		unseedHot(cfg.Hot)
	}
	return err
}

// checkBlankHot looks in the index's directory too, since a new index deletes whatever is there.
func checkBlankHot(dir disk.FS) error { return pool.CheckBlank(dir, journalDir, catalogue.IndexDir) }

// claimBlank locks hot disks that belong to no pool.
func claimBlank(hot []disk.FS) (unlock func(), err error) {
	if len(hot) == 0 {
		return nil, errors.New("a pool needs at least one hot disk")
	}
	claimed := &mirror{}
	for _, dir := range hot {
		h := &hotDisk{dir: dir}
		claimed.disks = append(claimed.disks, h)
		if err = checkBlankHot(dir); err == nil {
			err = h.claim()
		}
		if err != nil {
			claimed.close()
			return nil, err
		}
	}
	return claimed.close, nil
}

// seedHot gives blank hot disks a catalogue, an empty journal and a label.
func seedHot(cfg Config, id disk.ID, writeCatalogue func(disk.FS) (catalogue.Chain, error)) error {
	ids := make([]disk.ID, len(cfg.Hot))
	for i := range ids {
		ids[i] = disk.NewID()
	}
	first := epoch{}.successor(ids[:firstCopies(cfg)], nil)
	for i, dir := range cfg.Hot {
		var chain catalogue.Chain
		err := errors.Join(dir.Mkdir(journalDir), dir.Mkdir(catalogue.Dir))
		if err == nil {
			chain, err = writeCatalogue(dir)
		}
		if err == nil && slices.Contains(first.Members, ids[i]) {
			err = errors.Join(disk.WriteBytes(dir, logName(chain.Head().Cut+1), nil), disk.WriteNote(dir, epochFile, first))
		}
		if err == nil {
			err = disk.WriteLabel(dir, disk.Label{Pool: id, Disk: ids[i], Role: disk.Hot})
		}
		if err != nil {
			return fmt.Errorf("setting up %s: %w", dir.Path(), err)
		}
	}
	return nil
}

// unseedHot removes, as far as it can, what seedHot wrote.
func unseedHot(hot []disk.FS) {
	for _, dir := range hot {
		for _, name := range []string{disk.LabelFile, epochFile, journalDir, catalogue.Dir} {
			_ = dir.RemoveAll(name)
		}
	}
}
