package ops

import (
	"context"
	"errors"
	"log/slog"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
)

// WithoutServer opens a pool for work, and runs none of its tasks. No power command is sent.
func WithoutServer(ctx context.Context, cfg *config.Config, log *slog.Logger, work func(*Box) error) (err error) {
	box, err := Open(ctx, awake(cfg), log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, box.Close()) }()
	defer box.Upkeep.jobs.stop()
	return work(box)
}

// JoinHot makes a directory a hot disk, unless it is one. It is meant to lie where it does, mounted or not.
func (u *Upkeep) JoinHot(ctx context.Context, path string) error {
	if !u.inService(ctx, path) {
		_, err := u.AddDisks(ctx, admin.Addition{Paths: []string{path}, Role: string(disk.Hot), Consent: admin.Consent{AllowUnmounted: true}})
		if err != nil {
			return err
		}
	}
	return disk.Discard(disk.Dir(path), unmountedFile)
}
