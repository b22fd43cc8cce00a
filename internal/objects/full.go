package objects

import (
	"errors"

	"torpor/internal/admin"
	"torpor/pool"
)

// A FullError is a full pool in which snapshots hold space.
type FullError struct {
	SnapshotBytes int64
	cause         error
}

func (e *FullError) Error() string {
	return e.cause.Error() + ". " + e.Advice()
}

// Advice names no bucket and no disk, so any caller may see it.
func (e *FullError) Advice() string {
	return admin.Space{SnapshotBytes: e.SnapshotBytes}.SnapshotAdvice()
}

func (e *FullError) Unwrap() error { return e.cause }

// explainFull adds what snapshots hold to the error of a full pool, where deleting files may free nothing.
func (s *Service) explainFull(err error) error {
	if !errors.Is(err, pool.ErrFull) {
		return err
	}
	if held, _ := s.store.HeldBySnapshots(""); held > 0 { // The refusal stands without the figure.
		return &FullError{held, err}
	}
	return err
}

// Full is the error for a write that a door knows the pool to have no room for.
func (f Files) Full() error { return f.session.service.explainFull(pool.ErrFull) }
