package pool

import (
	"context"
	"errors"
	"fmt"
	"syscall"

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
}

type hold struct {
	member *member
	slot   *slot
	lease  *spindown.Lease
	err    error
}

// diskError is a failure of one cold disk that the pool has taken note of, so
// that another attempt will avoid it.
type diskError struct{ error }

func (e diskError) Unwrap() error { return e.error }

func isDiskError(err error) bool { return errors.As(err, new(diskError)) }

func (p *Pool) reading(ctx context.Context, why spindown.Reason) *session {
	return &session{p: p, ctx: ctx, why: why, held: map[*member]*hold{}}
}

// change runs one change to the cold disks, alone.
func (p *Pool) change(ctx context.Context, why spindown.Reason, do func(*session) error) error {
	if err := p.work.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.work.Release(1)
	s := p.reading(ctx, why)
	s.writing = true
	defer s.close()
	return do(s)
}

func (s *session) close() {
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
	disk.Each(s.p.cfg.Serial, fresh, func(h *hold) error {
		h.err = s.acquire(h)
		return nil
	})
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
	return h.lease.FS(), nil
}

// acquire follows the disk from slot to slot, should labels show that disks have swapped paths.
func (s *session) acquire(h *hold) error {
	p, m := s.p, h.member
	for {
		var absence error
		var checked bool
		p.locked(func() {
			if h.slot, absence = m.slot, m.absence(); absence == nil {
				checked = h.slot.checked
			}
		})
		if absence != nil {
			return diskError{absence}
		}
		lease, err := p.cfg.Gate.Acquire(s.ctx, h.slot.path, s.why)
		if err != nil {
			return err
		}
		if !checked || s.writing {
			p.identify(h.slot, lease.FS())
		}
		var found bool
		p.locked(func() { found = m.slot == h.slot && m.readable() })
		if found {
			h.lease = lease
			return nil
		}
		lease.Release()
	}
}

// present reports, after an error, whether the disk is still there.
func (s *session) present(m *member) bool {
	h := s.held[m]
	if h == nil || h.err != nil {
		return false
	}
	s.p.identify(h.slot, h.lease.FS())
	s.p.locked(func() {
		if m.slot != h.slot || !m.readable() {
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
