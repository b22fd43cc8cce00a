package main

import (
	"context"

	"torpor/internal/test/fullcache"
)

// cachedPerObject gives a pool of 10 million objects a cache of 4 TB.
const cachedPerObject = 400_000

// largestCache fills a cache in this process with parts of 8 MiB, which take five times the entries of whole films.
func (f *fullBox) largestCache(context.Context) error {
	return f.inScratch(func(dir string) error {
		const leastWithRuns = 40e9
		size := max(int64(f.pool)*cachedPerObject, leastWithRuns)
		c, err := fullcache.Measure(dir, size, 8<<20)
		if err != nil {
			return err
		}
		f.row("a cache of "+quantity(float64(size)/1e9)+" GB: live heap (MiB)", c.MiB, 256)
		f.row("  its start (s of CPU)", c.Start.Seconds(), 15)
		f.row("  saving its state (s of CPU)", c.Save.Seconds(), 5)
		f.row("  files in one directory", float64(c.Folder), 10_000)
		return nil
	})
}
