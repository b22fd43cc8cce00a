package offload

import (
	"context"

	"torpor/pool"
)

// ReadBack flushes the journal, unless the pool lacks a disk, and returns a reader of the cold disks alone.
func (j *Journal) ReadBack(ctx context.Context, detail string) (*pool.ReadBack, error) {
	if err := j.pool.Recheck(ctx, reclaimReason(detail)); err != nil { // A disk that was given up may be back.
		return nil, err
	}
	if err := j.pool.CheckWhole(); err != nil {
		return nil, err
	}
	if err := j.Flush(ctx); err != nil {
		return nil, err
	}
	return j.pool.NewReadBack(detail), nil
}

// CheckWhole fails unless every cold disk is in service and has all its files. It wakes none.
func (j *Journal) CheckWhole() error { return j.pool.CheckWhole() }
