package pool_test

import (
	"slices"
	"testing"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

func TestCatalogueNeverFillsADiskThatHasGarbage(t *testing.T) {
	eachSeed(t, func(f *fixture) {
		f.churn(2)
		parity := f.disks[f.data]
		f.ok(disk.WriteBytes(parity, "parity/0000000000000001.parity", make([]byte, disk.BlockSize)))
		f.restart()
		parity.Crowd(10)
		f.ok(f.log.Commit([]catalogue.Change{{Key: []byte("news"), Value: []byte("1")}}), f.pool.Publish(f.Context(), why))
		chain, err := catalogue.Newest([]disk.FS{parity})
		if f.ok(err); chain.Head().ID != f.log.chain.Head().ID || parity.Overflows() > 0 {
			f.Errorf("the disk has generation %d of %d, and was filled %d times", chain.Head().Last, f.log.chain.Head().Last, parity.Overflows())
		}
	})
}

func TestScrubClearsUnfinishedCatalogueFiles(t *testing.T) {
	const leftover = "0000000000000009-0000000000000009-0000000000000001.cat" + disk.TempSuffix
	eachSeed(t, func(f *fixture) {
		for _, d := range f.disks {
			f.ok(disk.WriteBytes(d, catalogue.Dir+"/"+leftover, nil))
		}
		_, err := f.pool.Scrub(f.Context(), 0, true, pool.Damage{})
		// As under a power cap, no disk gets the catalogue only because it spins.
		f.ok(err, f.cfg.Gate.Sleep(f.Context()), f.pool.Publish(f.Context(), why))
		for _, d := range f.disks {
			if names, err := d.List(catalogue.Dir); err != nil || slices.Contains(names, leftover) {
				f.Errorf("%s has %v: %v", d.Path(), names, err)
			}
		}
	})
}
