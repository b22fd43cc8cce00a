package spindown

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"torpor/internal/disk"
	"torpor/spindown/policy"
)

// Glances thin out while a disk idles, since each may load heads that the drive has parked.
const (
	leastGlanceGap = 7 * time.Second
	mostGlanceGap  = 10 * time.Minute
	// blindGlances is how long after its use a disk is read although nothing can say that it
	// still spins. Later, a timer of the drive's own may have stopped it.
	blindGlances = time.Minute
)

// glance is a look at a spinning disk that counts as no use. The gate's mu guards it.
type glance struct {
	last time.Time     // when the last began, or ended
	done chan struct{} // nil unless one is in progress
	// answered says that the driver knew the disk's state the last time.
	answered bool
}

// Glance lets look read a disk that spins, if a glance is due, and reports whether it did. It neither
// wakes the disk nor puts off its standby. An urgent glance is always due: it is for a disk that was
// just used, or that cannot sleep. The error is that of a drive which reads nothing. If ctx ends, look
// may outlast the call.
func (g *Gate) Glance(ctx context.Context, path string, urgent bool, look func(disk.FS)) (looked bool, err error) {
	s, unknown := g.find(path)
	g.mu.Lock()
	defer g.mu.Unlock()
	if unknown != nil || urgent && s.await(ctx, func() bool { return s.glance.done == nil }) != nil {
		return false, nil //nolint:nilerr // The disk has left, or the caller.
	}
	used := later(s.power.UsedAt, s.power.Since)
	if s.power.Holders > 0 {
		used = time.Now()
	}
	gap := min(max(s.glance.last.Sub(used)/2, leastGlanceGap), mostGlanceGap)
	due := urgent || s.glance.last.Before(s.power.Since) || time.Since(s.glance.last) >= gap
	if !due || s.removed || !s.power.Open() || s.glance.done != nil {
		return false, nil
	}
	idle := time.Since(used)
	if urgent {
		idle = 0
	} else if !s.control.Sleeps() && s.power.Holders == 0 && time.Since(s.power.UsedAt) >= blindGlances {
		return false, nil // Its driver says "active" whatever it does.
	}

	done, device, answered := make(chan struct{}), s.device, s.glance.answered
	s.glance.last, s.glance.done = time.Now(), done
	var read bool
	var failure error
	go func() {
		if read, answered = s.stillSpins(ctx, idle, answered); read {
			look(s.fs)
			failure = g.readPlatter(ctx, device)
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		s.glance = glance{last: time.Now(), answered: answered}
		close(done)
		g.broadcast()
	}()
	for s.glance.done == done {
		if ctx.Err() != nil {
			return false, nil //nolint:nilerr // That says nothing of the drive.
		}
		g.wait(ctx)
	}
	return read, failure
}

// stillSpins asks the driver about a disk that has idled. A drive that has stopped answering it is read too.
func (s *spindle) stillSpins(ctx context.Context, idle time.Duration, answeredBefore bool) (spins, answered bool) {
	if idle < surelyUp {
		return true, answeredBefore
	}
	found, _ := s.control.Check(ctx)
	return found == policy.Active || found == policy.Unknown && (answeredBefore || idle < blindGlances), found != policy.Unknown
}

// readPlatter finds the dead drive that a small file would hide: the drive's cache may hold that, and btrfs
// keeps it in memory with the metadata. One bad sector is no dead drive, and nor is one that may not be opened.
func (g *Gate) readPlatter(ctx context.Context, device string) (err error) {
	if device == "" {
		return nil
	}
	for range 3 {
		err = g.drivers.ReadBlock(ctx, device)
		if !errors.Is(err, syscall.EIO) {
			return nil
		}
	}
	return fmt.Errorf("its drive reads nothing: %w; check its cable, its power and the kernel's log", err)
}
