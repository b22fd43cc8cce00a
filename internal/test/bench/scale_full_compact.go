package main

import "context"

// compaction frees whole stripes, since the synthetic packs have no bytes to move.
func (f *fullBox) compaction(ctx context.Context) error {
	compact := func(name string, mostSeconds float64) error {
		cpu, err := f.cpu(ctx, func() error {
			_, err := f.command(ctx, "compact")
			return err
		})
		if err == nil {
			f.row(name+" (s of CPU)", cpu/1000, mostSeconds)
		}
		return err
	}
	if err := compact("the first compaction, which reads every location", 20); err != nil {
		return err
	}
	if err := compact("a compaction with nothing deleted", 1); err != nil {
		return err
	}
	// At the full size that is 10,800 stripes.
	objects := max(1, f.pool*576/10_000/leastSynthetic) * leastSynthetic
	if err := f.shrink(ctx, objects); err != nil {
		return err
	}
	// This includes the reclaim of the last deletions: a flush would free the stripes itself.
	return compact("dropping "+quantity(float64(synthetic{objects: objects}.stripes()))+" dead stripes", 10)
}
