package offload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/pool"
)

// Init labels the config's disks as a new pool. It writes nothing unless all are
// blank, or are as an interrupted Init left them.
func Init(ctx context.Context, cfg Config) error {
	hot, err := claimHot(cfg.Hot)
	if err != nil {
		return err
	}
	defer hot.unlock()
	if hot.refusal != nil {
		if hot.seeded.Head().Last != 1 || !slices.ContainsFunc(cfg.Hot, isPending) {
			return hot.refusal
		}
		return commitHot(cfg.Hot)
	}
	id := cmp.Or(PendingPool(cfg.Hot), disk.NewID())
	key := cmp.Or(broughtKey(cfg.Hot), new(crypt.NewMasterKey()))
	cold, err := pool.Plan(ctx, pool.Config{ID: id, Gears: cfg.Gears, Gate: cfg.Gate, Serial: cfg.Serial})
	if err != nil {
		return err
	}
	defer cold.Close()

	first := catalogue.Chain{}.Extend(cold.Records(key), 0, 0)
	var chain catalogue.Chain
	err = seedHot(cfg, id, func(dir disk.FS) (_ catalogue.Chain, err error) {
		chain, err = first.Write(dir, nil)
		return chain, err
	})
	if err == nil {
		err = cold.Label(chain, cfg.Hot, key)
	}
	// The hot disks get their labels last, so no server opens a pool that is half made.
	if err == nil {
		err = commitWithKey(cfg.Hot, key)
	}
	if err != nil {
		cold.Undo()
		unseedHot(cfg.Hot...)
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

// AbsentCopies counts the copies of the journal that hot disks know of, besides themselves.
func AbsentCopies(hot []disk.FS) int {
	var newest epoch
	var present []disk.ID
	for _, dir := range hot {
		h := &hotDisk{dir: dir}
		if label, err := disk.ReadLabel(dir); err == nil && h.readState() == nil {
			present = append(present, label.Disk)
		}
		if h.epoch.Number > newest.Number {
			newest = h.epoch
		}
	}
	return len(slices.DeleteFunc(newest.Members, func(id disk.ID) bool { return slices.Contains(present, id) }))
}

func isPending(dir disk.FS) bool {
	_, ok := disk.PendingLabel(dir)
	return ok
}

// checkBlankHot looks in the index's directory too, since a new index deletes whatever is there.
func checkBlankHot(dir disk.FS) error {
	if isPending(dir) {
		return disk.CheckEmpty(dir, catalogue.IndexDir)
	}
	return pool.CheckBlank(dir, journalDir, catalogue.IndexDir)
}

// claimedHot is the hot disks, locked for Init or Recover.
type claimedHot struct {
	unlock func()
	// refusal is why they may not be seeded. It is set only if some have a label, and
	// all have the catalogue seeded: an earlier attempt may have got as far as commitHot.
	refusal error
	seeded  catalogue.Chain
}

func claimHot(hot []disk.FS) (claimedHot, error) {
	if len(hot) == 0 {
		return claimedHot{}, errors.New("a pool needs at least one hot disk")
	}
	locks := &mirror{}
	claimed := claimedHot{unlock: locks.close}
	var lockErr error
	for _, dir := range hot {
		h := &hotDisk{dir: dir}
		locks.disks = append(locks.disks, h)
		lockErr = cmp.Or(lockErr, h.claim())
		claimed.refusal = cmp.Or(claimed.refusal, checkBlankHot(dir))
	}
	if claimed.refusal != nil {
		claimed.seeded = commonCatalogue(hot)
	}
	if lockErr != nil || claimed.refusal != nil && claimed.seeded == nil {
		locks.close()
		return claimedHot{}, cmp.Or(claimed.refusal, lockErr)
	}
	return claimed, nil
}

// commonCatalogue is nil unless every disk has a hot disk's label, pending or not, and the same newest catalogue.
func commonCatalogue(hot []disk.FS) (common catalogue.Chain) {
	for _, dir := range hot {
		if label, _ := disk.ReadLabel(dir); label.Role != disk.Hot && !isPending(dir) {
			return nil
		}
		chain, err := catalogue.Newest([]disk.FS{dir})
		if err != nil || common != nil && chain.Head().ID != common.Head().ID {
			return nil
		}
		common = chain
	}
	return common
}

// seedHot gives hot disks a pending label, a catalogue and an empty journal, in
// place of any that an interrupted attempt left.
func seedHot(cfg Config, id disk.ID, writeCatalogue func(disk.FS) (catalogue.Chain, error)) error {
	ids := make([]disk.ID, len(cfg.Hot))
	for i := range ids {
		ids[i] = disk.NewID()
	}
	first := epoch{}.successor(ids[:firstCopies(cfg)], nil)
	for i, dir := range cfg.Hot {
		var chain catalogue.Chain
		err := errors.Join(removeSeed(dir), dir.Mkdir(journalDir), dir.Mkdir(catalogue.Dir))
		if err == nil {
			err = disk.WritePendingLabel(dir, disk.Label{Pool: id, Disk: ids[i], Role: disk.Hot})
		}
		if err == nil {
			chain, err = writeCatalogue(dir)
		}
		if err == nil && slices.Contains(first.Members, ids[i]) {
			err = errors.Join(disk.WriteBytes(dir, logName(chain.Head().Cut+1), nil), disk.WriteNote(dir, epochFile, first))
		}
		if err != nil {
			return fmt.Errorf("setting up %s: %w", dir.Path(), err)
		}
	}
	return nil
}

// commitHot makes seeded disks the pool's.
func commitHot(hot []disk.FS) error {
	for _, dir := range hot {
		if err := disk.CommitLabel(dir); err != nil {
			return fmt.Errorf("labelling %s: %w", dir.Path(), err)
		}
	}
	return nil
}

func removeSeed(dir disk.FS) error {
	return errors.Join(dir.RemoveAll(epochFile), dir.RemoveAll(epochFile+disk.TempSuffix), dir.RemoveAll(journalDir), dir.RemoveAll(catalogue.Dir))
}

// unseedHot removes, as far as it can, what seedHot wrote. What it can't remove keeps its pending label.
func unseedHot(hot ...disk.FS) {
	for _, dir := range hot {
		_ = dir.Rename(disk.LabelFile, disk.PendingLabelFile) // Most have no label yet.
	}
	for _, dir := range hot {
		if removeSeed(dir) == nil {
			_ = dir.Remove(disk.PendingLabelFile)
		}
	}
}
