package pool

import (
	"context"
	"maps"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/spindown"
)

// MasterKey combines the disks' shares into the key with the given fingerprint, or with "" into any.
func (f *Found) MasterKey(fingerprint string) (crypt.MasterKey, error) {
	var shares []crypt.Share
	for _, dir := range f.Sources {
		shares = append(shares, readShares(dir)...)
	}
	return crypt.Combine(shares, fingerprint)
}

// Holdings is the record of what the disks have. The catalogue's own is older than they are.
func (f *Found) Holdings() (catalogue.Change, error) {
	seen := holdings{}
	if err := f.Chain.Lookup(f.Sources, holdingsKey, &seen); err != nil {
		return catalogue.Change{}, err
	}
	for _, dir := range f.Sources {
		label, err := disk.ReadLabel(dir)
		if err != nil {
			return catalogue.Change{}, err
		}
		h := holding{Sealed: f.Chain.Sealed() && catalogue.OnlySealed(dir)}
		if shares := readShares(dir); len(shares) > 0 {
			h.Split, h.Earlier = shares[0].ID, len(shares) > 1
		}
		seen[label.Disk] = h
	}
	return seen.change(), nil
}

// GatherKey combines the shares of a key that the hot disks have lost. It wakes
// the cold disks, unless none was ever given a share.
func (p *Pool) GatherKey(ctx context.Context, fingerprint string) (key crypt.MasterKey, err error) {
	var members []*member
	p.locked(func() {
		if slices.ContainsFunc(slices.Collect(maps.Values(p.holdings)), func(h holding) bool { return h.Split != 0 }) {
			members = p.members()
		}
	})
	why := spindown.Reason{Cause: spindown.CauseRebuild, Detail: "the master key"}
	err = p.inSession(ctx, why, func(s *session) (err error) {
		s.wake(members...)
		var shares []crypt.Share
		for _, m := range members {
			if dir, err := s.dir(m); err == nil {
				shares = append(shares, readShares(dir)...)
			}
		}
		key, err = crypt.Combine(shares, fingerprint)
		return err
	})
	return key, err
}

// holdings is the record of what Label gives the disks.
func (b *Blank) holdings(key *crypt.MasterKey) catalogue.Change {
	all, split := holdings{}, b.pool.split(key)
	for _, m := range b.pool.members() {
		all[m.id] = holding{Split: split.ID, Sealed: true}
	}
	return all.change()
}
