package journal

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

func IsPending(dir disk.FS) bool {
	_, ok := disk.PendingLabel(dir)
	return ok
}

// checkBlankHot looks in the index's directory too, since a new index deletes whatever is there.
func checkBlankHot(dir disk.FS) error {
	if IsPending(dir) {
		return disk.CheckEmpty(dir, catalogue.IndexDir)
	}
	return pool.CheckBlank(dir, mirror.Dir, catalogue.IndexDir)
}

// ClaimedHot is the hot disks, locked for Init or Recover.
type ClaimedHot struct {
	Unlock func()
	// Refusal is why they may not be seeded. It is set only if some have a label, and
	// all have the catalogue seeded: an earlier attempt may have got as far as CommitHot.
	Refusal error
	Seeded  catalogue.Chain
}

func ClaimHot(hot []disk.FS) (ClaimedHot, error) {
	if len(hot) == 0 {
		return ClaimedHot{}, errors.New("a pool needs at least one hot disk")
	}
	unlock, lockErr := mirror.ClaimAll(hot)
	claimed := ClaimedHot{Unlock: unlock}
	for _, dir := range hot {
		claimed.Refusal = cmp.Or(claimed.Refusal, checkBlankHot(dir))
	}
	if claimed.Refusal != nil {
		claimed.Seeded = commonCatalogue(hot)
	}
	if lockErr != nil || claimed.Refusal != nil && claimed.Seeded == nil {
		unlock()
		return ClaimedHot{}, cmp.Or(claimed.Refusal, lockErr)
	}
	return claimed, nil
}

// commonCatalogue is nil unless every disk has a hot disk's label, pending or not, and the same newest catalogue.
func commonCatalogue(hot []disk.FS) (common catalogue.Chain) {
	for _, dir := range hot {
		if label, _ := disk.ReadLabel(dir); label.Role != disk.Hot && !IsPending(dir) {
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

// SeedHot gives hot disks a pending label, a catalogue and an empty journal, in
// place of any that an interrupted attempt left.
func SeedHot(hot []disk.FS, copies int, id disk.ID, writeCatalogue func(disk.FS) (catalogue.Chain, error)) error {
	ids := make([]disk.ID, len(hot))
	for i := range ids {
		ids[i] = disk.NewID()
	}
	first := mirror.FirstEpoch(ids[:copies])
	for i, dir := range hot {
		var chain catalogue.Chain
		err := errors.Join(removeSeed(dir), dir.Mkdir(mirror.Dir), dir.Mkdir(catalogue.Dir))
		if err == nil {
			err = disk.WritePendingLabel(dir, disk.Label{Pool: id, Disk: ids[i], Role: disk.Hot})
		}
		if err == nil {
			chain, err = writeCatalogue(dir)
		}
		if err == nil && slices.Contains(first.Members, ids[i]) {
			err = errors.Join(disk.WriteBytes(dir, LogName(chain.Head().Cut+1), nil), disk.WriteNote(dir, mirror.EpochFile, first))
		}
		if err != nil {
			return fmt.Errorf("setting up %s: %w", dir.Path(), err)
		}
	}
	return nil
}

// CommitHot makes seeded disks the pool's.
func CommitHot(hot []disk.FS) error {
	for _, dir := range hot {
		if err := disk.CommitLabel(dir); err != nil {
			return fmt.Errorf("labelling %s: %w", dir.Path(), err)
		}
	}
	return nil
}

func removeSeed(dir disk.FS) error {
	return errors.Join(dir.RemoveAll(mirror.EpochFile), dir.RemoveAll(mirror.EpochFile+disk.TempSuffix), dir.RemoveAll(mirror.Dir), dir.RemoveAll(catalogue.Dir))
}

// UnseedHot removes, as far as it can, what seedHot wrote. What it can't remove keeps its pending label.
func UnseedHot(hot ...disk.FS) {
	for _, dir := range hot {
		_ = dir.Rename(disk.LabelFile, disk.PendingLabelFile) // Most have no label yet.
	}
	for _, dir := range hot {
		if removeSeed(dir) == nil {
			_ = dir.Remove(disk.PendingLabelFile)
		}
	}
}
