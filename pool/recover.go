package pool

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/spindown"
)

// Found is what the cold disks alone say of their pool. They spin until Close.
type Found struct {
	ID disk.ID
	// Chain is the newest complete catalogue, on Sources. Highest is the newest generation seen, complete or not.
	Chain   catalogue.Chain
	Sources []disk.FS
	Highest uint64
	// Warnings names the disks and the catalogues that could not be used.
	Warnings []string
	// Doubtful says that a gear lacks more disks than it has parity, so that a newer catalogue may exist.
	Doubtful bool

	leases []*spindown.Lease
}

// Find reads the labels and catalogues of cfg's cold disks. It writes nothing.
func Find(ctx context.Context, cfg Config) (*Found, error) {
	type candidate struct {
		path  string
		lease *spindown.Lease
		label disk.Label
	}
	var candidates []*candidate
	for _, g := range cfg.Gears {
		for _, path := range slices.Concat(g.Data, g.Parity) {
			candidates = append(candidates, &candidate{path: path})
		}
	}
	errs := disk.Each(cfg.Serial, candidates, func(c *candidate) (err error) {
		if c.lease, err = cfg.Gate.Acquire(ctx, c.path, spindown.Reason{Cause: spindown.CauseRebuild, Detail: "recover"}); err == nil {
			c.label, err = disk.ReadLabel(c.lease.FS())
		}
		if err == nil {
			_, err = catalogue.Names(c.lease.FS())
		}
		return err
	})
	f := &Found{}
	votes := map[disk.ID]int{}
	for i, c := range candidates {
		if c.lease != nil {
			f.leases = append(f.leases, c.lease)
		}
		if errs[i] == nil {
			if votes[c.label.Pool]++; votes[c.label.Pool] > votes[f.ID] {
				f.ID = c.label.Pool
			}
		}
	}
	present := map[disk.ID]bool{}
	for i, c := range candidates {
		switch {
		case errs[i] != nil:
			f.Warnings = append(f.Warnings, errs[i].Error())
		case c.label.Pool != f.ID:
			f.Warnings = append(f.Warnings, fmt.Sprintf("%s belongs to another pool (%s), and is left alone", c.path, c.label.Pool))
		default:
			f.Sources, present[c.label.Disk] = append(f.Sources, c.lease.FS()), true
		}
	}
	err := errors.Join(append([]error{errors.New("none of the config's cold disks can be read")}, errs...)...)
	if i := slices.IndexFunc(errs, func(err error) bool { return errors.Is(err, disk.ErrNewerFormat) }); i >= 0 {
		err = errs[i]
	} else if f.ID != 0 {
		err = f.choose(present)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func (f *Found) choose(present map[disk.ID]bool) error {
	chain, highest, skipped, err := catalogue.NewestComplete(f.Sources)
	if err != nil {
		return err
	}
	f.Chain, f.Highest, f.Warnings = chain, highest, append(f.Warnings, skipped...)
	places, err := Places(chain, f.Sources)
	f.Doubtful = BeyondParity(places, func(id disk.ID) bool { return present[id] })
	return err
}

// Changes is what the recovered catalogue must add: the one found may be on a single disk.
func (f *Found) Changes() []catalogue.Change { return []catalogue.Change{markUnpublished()} }

// Close lets the disks sleep.
func (f *Found) Close() {
	for _, lease := range f.leases {
		lease.Release()
	}
}
