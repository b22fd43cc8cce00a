package server

import (
	"context"

	"torpor/offload"
	"torpor/spindown"
)

// checkingGate has the disks that a user wakes checked before the reply calls them healthy.
type checkingGate struct {
	*spindown.Gate
	journal *offload.Journal
}

func (g checkingGate) Wake(ctx context.Context, paths ...string) error {
	err := g.Gate.Wake(ctx, paths...)
	if err == nil {
		g.journal.CheckWoken(ctx, paths...)
	}
	return err
}
