package offload

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/offload/internal/journal"
	"torpor/pool"
)

// ErrDoubtful means that Recover would need to be forced.
var ErrDoubtful = errors.New("a gear lacks more disks than it has parity, so the newest catalogue may be on those that are missing")

// recoveredKey holds the time of the last Recover.
const recoveredKey = "G"

// LastRecovery returns a number that changes with each Recover, which may have
// set the namespace back. It is 0 before the first.
func LastRecovery(r catalogue.Reader) (nanoseconds int64, err error) {
	err = catalogue.Load(r, []byte(recoveredKey), &nanoseconds)
	return nanoseconds, err
}

// Recovery describes what Recover found.
type Recovery struct {
	PoolID string
	// Time is when the catalogue was written. Writes that were not reclaimed by then are lost.
	Time     time.Time
	Warnings []string
}

// Recover makes blank hot disks the pool's, from its cold disks alone. It changes
// nothing on those. It may be run again if it was interrupted.
// given is the user's copy of the master key, in case too few shares are left. It may be nil.
func Recover(ctx context.Context, cfg Config, force bool, given *crypt.MasterKey) (Recovery, error) {
	hot, err := journal.ClaimHot(cfg.Hot)
	if err != nil {
		return Recovery{}, err
	}
	defer hot.Unlock()
	found, err := pool.Find(ctx, pool.Config{Gears: cfg.Gears, Gate: cfg.Gate, Serial: cfg.Serial})
	if err != nil {
		return Recovery{}, cmp.Or(hot.Refusal, err)
	}
	defer found.Close()
	head := found.Chain.Head()
	report := Recovery{PoolID: found.ID.String(), Time: time.Unix(0, head.Time), Warnings: found.Warnings}
	if hot.Refusal != nil {
		if !isRecoveryOf(found, hot.Seeded, cfg.Hot) {
			return Recovery{}, hot.Refusal
		}
		return report, journal.CommitHot(cfg.Hot)
	}
	if found.Doubtful && !force {
		return report, ErrDoubtful
	}
	key, keyErr := journal.RecoverKey(cfg.Hot, found, given)
	holdings, err := found.Holdings()
	if err = cmp.Or(keyErr, err); err != nil {
		return report, err
	}
	// The records between the cut and the sequence are gone, so the new journal starts after both.
	changes := append(found.Changes(), holdings, catalogue.Change{Key: []byte(recoveredKey), Value: catalogue.Marshal(time.Now().UnixNano())})
	next := found.Chain.Extend(changes, head.Sequence, head.Sequence).After(found.Highest)
	err = journal.SeedHot(cfg.Hot, firstCopies(cfg), found.ID, func(dir disk.FS) (catalogue.Chain, error) {
		chain, err := next.Write(dir, found.Sources)
		if err == nil {
			err = chain.CopyTo(dir, found.Sources)
		}
		return chain, err
	})
	if err == nil {
		err = journal.CommitWithKey(cfg.Hot, key)
	}
	if err != nil {
		journal.UnseedHot(cfg.Hot...)
		return report, fmt.Errorf("%w; nothing was changed", err)
	}
	return report, nil
}

// isRecoveryOf reports whether the hot disks' catalogue is the one that Recover makes of what it found.
func isRecoveryOf(found *pool.Found, chain catalogue.Chain, hot []disk.FS) bool {
	foreign := func(dir disk.FS) bool {
		label, err := disk.ReadLabel(dir)
		return err == nil && label.Pool != found.ID
	}
	if head := chain.Head(); head.Last != found.Highest+1 || head.Cut != found.Chain.Head().Sequence || slices.ContainsFunc(hot, foreign) {
		return false
	}
	stamp, err := recoveryStamp(chain, hot)
	coldStamp, coldErr := recoveryStamp(found.Chain, found.Sources)
	return err == nil && coldErr == nil && !bytes.Equal(stamp, coldStamp)
}

func recoveryStamp(chain catalogue.Chain, sources []disk.FS) ([]byte, error) {
	contents := chain.Open(sources)
	defer contents.Close()
	for entry, err := range contents.All(recoveredKey) {
		return bytes.Clone(entry.Value), err
	}
	return nil, nil
}
