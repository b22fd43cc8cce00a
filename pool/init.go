package pool

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"syscall"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/spindown"
)

// Blank is cold disks that are about to become a pool. They spin until Close.
type Blank struct {
	pool   *Pool
	leases map[*member]*spindown.Lease
}

// CheckBlank refuses a directory that is, or may have been, a disk of some pool,
// or that has something else in the place of a pool's directory.
func CheckBlank(dir disk.FS, moreDirs ...string) error {
	dirs := append(moreDirs, catalogue.Dir, packDir, parityDir)
	names, _ := dir.List(".") // disk.CheckBlank explains a failure.
	for _, name := range names {
		if !slices.Contains(dirs, name) {
			continue
		}
		// What is listed and does not exist is a link that leads nowhere.
		if _, err := dir.List(name); errors.Is(err, syscall.ENOTDIR) || errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s has %q, where Torpor would make a directory: move that elsewhere, or use an empty directory", dir.Path(), name)
		}
	}
	if err := disk.CheckBlank(dir, dirs...); err != nil {
		return err
	}
	for _, name := range []string{shareFile, shareFile + disk.TempSuffix} {
		if slices.Contains(names, name) {
			return fmt.Errorf("%s has %q, which may be a share of some pool's master key: move that elsewhere, or use an empty directory", dir.Path(), name)
		}
	}
	return nil
}

// IsUnused reports whether a directory is a cold disk of the pool that has no more than Label gave it.
func IsUnused(dir disk.FS, id disk.ID) bool {
	label, err := disk.ReadLabel(dir)
	if err != nil || label.Pool != id || label.Role == disk.Hot {
		return false
	}
	names, err := catalogue.Names(dir)
	return err == nil && (len(names) == 0 || names[0].Last == 1) && disk.CheckEmpty(dir, packDir, parityDir) == nil
}

// Plan checks that cfg's disks are blank, or are unused ones of that same pool,
// and lays out the pool on them. It writes nothing.
func Plan(ctx context.Context, cfg Config) (*Blank, error) {
	b := &Blank{pool: &Pool{cfg: cfg}, leases: map[*member]*spindown.Lease{}}
	if len(cfg.Gears) == 0 {
		return nil, errors.New("a pool needs at least one gear")
	}
	for i, g := range cfg.Gears {
		if len(g.Data) < 1 || len(g.Data) > maxColumns || len(g.Parity) < 1 || len(g.Parity) > maxRows {
			return nil, fmt.Errorf("gear %d needs 1 to %d data disks and 1 to %d parity disks", i+1, maxColumns, maxRows)
		}
		for column, path := range g.Data {
			b.pool.addMember(newMember(disk.NewID(), diskRecord{Role: disk.Data, Gear: i + 1, Index: column, Path: path}))
		}
		for row, path := range g.Parity {
			b.pool.addMember(newMember(disk.NewID(), diskRecord{Role: disk.Parity, Gear: i + 1, Index: row, Path: path}))
		}
	}
	spaces := map[*member]disk.Space{}
	err := errors.Join(disk.Each(cfg.Serial, b.pool.members(), func(m *member) error {
		lease, err := cfg.Gate.Acquire(ctx, m.Path, spindown.Reason{Cause: spindown.CauseManual, Detail: "init"})
		if err != nil {
			return err
		}
		space, err := lease.FS().Space()
		owners, _ := OwnersFile(lease.FS()) // CheckBlank explains a failure.
		b.pool.locked(func() { b.leases[m], spaces[m], m.device, m.OwnersFiles = lease, space, &space.Device, owners != "" })
		if blank := CheckBlank(lease.FS()); blank != nil && !IsUnused(lease.FS(), cfg.ID) {
			return blank
		}
		return err
	})...)
	if err != nil {
		b.Close()
		return nil, err
	}
	for m, space := range spaces {
		b.pool.measure(m, space, 0)
	}
	return b, nil
}

// Records is the pool's first catalogue.
func (b *Blank) Records(key *crypt.MasterKey) []catalogue.Change {
	changes := []catalogue.Change{b.holdings(key), catalogue.MarkSealed()}
	for _, m := range b.pool.members() {
		changes = append(changes, m.change(m.id))
	}
	return changes
}

// Label makes the disks the pool's, and gives each the catalogue and its share of the master key.
func (b *Blank) Label(chain catalogue.Chain, sources []disk.FS, key *crypt.MasterKey) error {
	split := b.pool.split(key)
	return errors.Join(disk.Each(b.pool.cfg.Serial, b.pool.members(), func(m *member) error {
		dir := b.leases[m].FS()
		if err := disk.WriteLabel(dir, m.label(b.pool.cfg.ID), m.dir(), catalogue.Dir); err != nil {
			return fmt.Errorf("labelling %s: %w", m.Path, err)
		}
		// No server is running yet to sync the filesystem before the disk's own timer stops it.
		return errors.Join(chain.CopyTo(dir, sources), writeShares(dir, []crypt.Share{key.Share(split, uint64(m.id))}), dir.SyncAll())
	})...)
}

// Undo removes, as far as it can, what Label wrote.
func (b *Blank) Undo() {
	for _, m := range b.pool.members() {
		for _, name := range []string{catalogue.Dir, m.dir(), shareFile, disk.LabelFile} {
			_ = b.leases[m].FS().RemoveAll(name)
		}
	}
}

// Close lets the disks sleep.
func (b *Blank) Close() {
	for _, lease := range b.leases {
		lease.Release()
	}
}
