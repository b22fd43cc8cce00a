package main

import (
	"context"
	"fmt"
)

// scale is a run of "make bench-scale".
func scale(ctx context.Context, o options) error {
	ran := false
	for _, part := range []struct {
		name string
		run  func(context.Context, options) error
	}{
		{"full", full},
		{"objects", objects},
		{"snapshots", snapshots},
		{"idle", idle},
		{"upkeep", upkeep},
	} {
		if o.only != "" && o.only != part.name {
			continue
		}
		ran = true
		if err := part.run(ctx, o); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	if !ran {
		return fmt.Errorf("scale has no part %q", o.only)
	}
	return nil
}
