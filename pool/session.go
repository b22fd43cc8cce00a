package pool

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"torpor/internal/disk"
	"torpor/spindown"
)

// session holds disks up for one read or one change. It is for one goroutine.
type session struct {
	p   *Pool
	ctx context.Context
	why spindown.Reason
	// writing makes it read each label afresh, so that nothing is written under
	// a mount point whose disk has gone.
	writing bool
	held    map[*member]*hold
	// capped makes it visit its disks rather than hold them.
	capped, reconstructing bool
	// inMemory counts its new files that no hot disk stages.
	inMemory int
	cancel   context.CancelCauseFunc
}

// errCapped ends a session that began before a power cap, and that could wait
// for ever for one disk while it holds others.
var errCapped = errors.New("a power cap began")

type hold struct {
	member *member
	slot   *slot
	dir    disk.FS
	// lease is nil under a power cap.
	lease *spindown.Lease
	err   error
}

// diskError is a failure of one cold disk that the pool has taken note of, so
// that another attempt will avoid it.
type diskError struct{ error }

func (e diskError) Unwrap() error { return e.error }

func isDiskError(err error) bool { return errors.As(err, new(diskError)) }

// newSession returns a session that only reads, until change makes it write.
func (p *Pool) newSession(ctx context.Context, why spindown.Reason) *session {
	s := &session{p: p, why: why, held: map[*member]*hold{}, capped: p.capped()}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	return s
}

// capped reports whether the power cap keeps some disks from spinning together.
func (p *Pool) capped() bool {
	var disks int
	p.locked(func() { disks = len(p.slots) })
	return p.cfg.Gate.MaxSpinning() < disks
}

// serial reports whether the session takes its disks in turn.
func (s *session) serial() bool { return s.capped || s.p.cfg.Serial }

// inSession runs do, and once more if a power cap began meanwhile.
func (p *Pool) inSession(ctx context.Context, why spindown.Reason, do func(*session) error) error {
	for {
		s := p.newSession(ctx, why)
		err := do(s)
		cause := context.Cause(s.ctx)
		s.close()
		switch {
		case err != nil && errors.Is(cause, ErrAsleep):
			return ErrAsleep
		case err == nil || !errors.Is(cause, errCapped):
			return err
		}
	}
}

// change runs one change to the cold disks, alone.
func (p *Pool) change(ctx context.Context, why spindown.Reason, do func(*session) error) error {
	if err := p.work.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.work.Release(1)
	return p.inSession(ctx, why, func(s *session) error {
		if s.writing = true; !s.serial() {
			defer s.watchCap()()
		}
		return do(s)
	})
}

func (s *session) close() {
	s.cancel(nil)
	for _, h := range s.held {
		if h.lease != nil {
			h.lease.Release()
		}
	}
}

// wake spins the disks up together, so that their delays overlap.
func (s *session) wake(members ...*member) {
	var fresh []*hold
	for _, m := range members {
		if m != nil && s.held[m] == nil {
			s.held[m] = &hold{member: m}
			fresh = append(fresh, s.held[m])
		}
	}
	if len(fresh) > 0 && len(s.held) > 1 && !s.writing && !s.serial() {
		defer s.watchCap()()
	}
	disk.Each(s.serial(), fresh, func(h *hold) error {
		h.err = s.acquire(h)
		return nil
	})
}

// watchCap ends the session if a power cap begins before stop is called.
func (s *session) watchCap() (stop func()) {
	ctx, stop := context.WithCancel(s.ctx)
	go func() {
		for ctx.Err() == nil {
			select {
			case <-ctx.Done():
			case <-time.After(time.Second):
				if s.p.capped() {
					s.cancel(errCapped)
				}
			}
		}
	}()
	return stop
}

// dir returns a disk's directory, once the disk spins and has shown its label.
func (s *session) dir(m *member) (disk.FS, error) {
	if m == nil {
		return nil, diskError{errors.New("the disk has left the pool")}
	}
	s.wake(m)
	h := s.held[m]
	if h.err != nil {
		return nil, h.err
	}
	return h.dir, nil
}

// acquire follows the disk from slot to slot, should labels show that disks have swapped paths.
func (s *session) acquire(h *hold) error {
	p, m := s.p, h.member
	for {
		var absence error
		var checked bool
		p.locked(func() {
			if h.slot, absence = m.slot, m.absence(); absence == nil {
				checked = h.slot.checked && !h.slot.stale
			}
		})
		if absence != nil {
			return diskError{absence}
		}
		if s.ctx.Value(noWakes{}) != nil && (s.capped || !p.cfg.Gate.Spinning(h.slot.path)) {
			s.cancel(ErrAsleep)
			return ErrAsleep
		}
		if s.capped && checked {
			h.dir = &visitor{s, m, h.slot}
			return nil
		}
		lease, err := p.cfg.Gate.Acquire(s.ctx, h.slot.path, s.why)
		if err != nil {
			return err
		}
		id, dir := m.id, lease.FS()
		if !checked || s.writing {
			id, dir = p.identify(s.ctx, s.why, h.slot, lease)
		}
		var found bool
		p.locked(func() { found = id == m.id && m.slot == h.slot && m.readable() })
		if found && !s.capped {
			h.lease, h.dir = lease, dir
			return nil
		}
		lease.Release()
	}
}

// present reports, after an error, whether the disk is still there.
func (s *session) present(m *member) bool {
	h := s.held[m]
	if h == nil || h.err != nil || s.ctx.Err() != nil {
		return false
	}
	lease := h.lease
	if s.capped {
		// A wait that is given up says nothing of the disk.
		var err error
		if lease, err = s.p.cfg.Gate.Acquire(s.ctx, h.slot.path, s.why); err != nil {
			return false
		}
		defer lease.Release()
	}
	// Not identify, which holds a descriptor until the lease ends: this follows every block that fails.
	label, err := disk.ReadLabel(lease.FS())
	s.p.settle(h.slot, label, err, s.p.waking(s.ctx, s.why))
	s.p.locked(func() {
		if label.Disk != m.id || m.slot != h.slot || !m.readable() {
			h.err = diskError{fmt.Errorf("%s is gone", h.slot.path)}
		}
	})
	return h.err == nil
}

// writeFailed takes a disk out of writing, or notes that it is fuller than was thought.
func (s *session) writeFailed(m *member, err error) error {
	if isDiskError(err) || s.ctx.Err() != nil {
		return err
	}
	present := s.present(m)
	s.p.mu.Lock()
	defer s.p.mu.Unlock()
	err = fmt.Errorf("writing to %s: %w", m.path(), err)
	m.swept = false
	if present {
		m.fault = err
		if errors.Is(err, syscall.ENOSPC) {
			m.fault = fmt.Errorf("%w; free the space that other files take there", err)
		}
		s.p.cfg.Logger.Error("a cold disk takes no more writes", "disk", m.path(), "reason", err)
	}
	return diskError{err}
}
