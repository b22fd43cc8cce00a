package spindown

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/disk"
	"torpor/spindown/policy"
)

// reportBytes is how much a long lease reads before the scheduler hears of it.
const reportBytes = 64 << 20

var errReleased = errors.New("I/O after the disk's lease was released")

// A Lease keeps a disk spinning. It is safe for concurrent use.
//
// Under a power cap, a lease that outstays its disk's turn is recalled: it
// stays good, but each call then waits for the disk by itself. So neither a slow
// client nor one that holds several disks can keep the others from their turns.
type Lease struct {
	spindle *spindle
	why     Reason
	changed atomic.Bool  // it has made or removed a name
	unread  atomic.Int64 // bytes that the scheduler has not heard of

	use      *policy.Use // nil once it is given back
	recalled bool
	released bool
	calls    int // in progress; they keep the disk up past Release
	covered  int // those of them that rely on use
	files    map[*leasedFile]struct{}
	pins     []io.Closer
}

// mu returns the lock that guards the lease.
func (l *Lease) mu() *sync.Mutex { return &l.spindle.gate.mu }

// FS returns the disk. It and its files refuse I/O after Release.
func (l *Lease) FS() disk.FS { return leasedFS{l, l.spindle.fs} }

// Pin is FS for the directory that is at the disk's path now, whatever is mounted there later.
func (l *Lease) Pin() (disk.FS, error) {
	return leased(l, func() (disk.FS, error) {
		dir, pin, err := disk.Pin(l.spindle.fs)
		if err != nil {
			return nil, err
		}
		l.mu().Lock()
		defer l.mu().Unlock()
		l.pins = append(l.pins, pin)
		return leasedFS{l, dir}, nil
	})
}

// Release ends the lease, and closes the files that it left open. A lock taken
// through it lives on. Calling Release again does nothing.
func (l *Lease) Release() {
	l.mu().Lock()
	defer l.mu().Unlock()
	if l.released {
		return
	}
	l.released = true
	if l.calls == 0 {
		l.finish()
	}
}

func (l *Lease) do(call func() error) error {
	l.mu().Lock()
	defer l.mu().Unlock()
	if l.released {
		return fmt.Errorf("%s: %w", l.spindle.path, errReleased)
	}
	l.calls++
	err := l.spinning(call)
	if l.calls--; l.released && l.calls == 0 {
		l.finish()
	}
	return err
}

// leased is Lease.do for a call that has a result.
func leased[T any](l *Lease, call func() (T, error)) (result T, err error) {
	err = l.do(func() (err error) {
		result, err = call()
		return err
	})
	return result, err
}

// count notes bytes that were read.
func (l *Lease) count(n int) {
	if l.unread.Add(int64(n)) >= reportBytes {
		l.mu().Lock()
		defer l.mu().Unlock()
		l.report()
	}
}

// The caller of each method below holds mu.

// spinning lets go of mu for a call, during which the disk spins.
func (l *Lease) spinning(call func() error) error {
	s := l.spindle
	if !l.recalled {
		l.covered++
		defer func() {
			if l.covered--; l.recalled {
				l.recall()
				s.gate.obey()
			}
		}()
	} else if u, err := s.use(context.Background(), l.why); err == nil {
		// It fails only for a removed disk, whose leases stay good.
		defer s.end(u)
	}
	l.mu().Unlock()
	defer l.mu().Lock()
	return call()
}

// recall gives the disk back as soon as no call relies on it. The gate must obey afterwards.
func (l *Lease) recall() {
	l.recalled = true
	delete(l.spindle.leases, l)
	if l.covered == 0 && l.use != nil {
		l.spindle.gate.policy.Release(time.Now(), l.use)
		l.use = nil
	}
}

func (l *Lease) report() {
	s := l.spindle
	if n := l.unread.Swap(0); n > 0 && l.why.Cause == CauseRead && l.why.Priority == policy.Foreground && !s.removed {
		s.gate.policy.Read(time.Now(), s.power.Index, n)
		s.gate.obey()
	}
}

func (l *Lease) finish() {
	if len(l.files) > 0 {
		// Closing a removed file frees its blocks, which must not wait for standby.
		_ = l.spinning(func() error {
			for f := range l.files {
				_ = f.file.Close()
			}
			return nil
		})
	}
	if len(l.pins) > 0 { // Closing a directory needs no spinning disk.
		l.mu().Unlock()
		for _, pin := range l.pins {
			_ = pin.Close()
		}
		l.mu().Lock()
	}
	s := l.spindle
	if l.why.Cause != CauseReclaim {
		s.wanters--
		s.wanted = time.Now()
	}
	if l.changed.Load() && !s.removed {
		s.gate.policy.Changed(time.Now(), s.power.Index)
	}
	l.report()
	l.recall()
	s.gate.obey()
}
