package spindown

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"torpor/spindown/policy"
)

// ErrOverCap means that the disks to be woken cannot spin together under the cap.
var ErrOverCap = errors.New("the power cap does not let that many disks spin")

// Sleep puts disks in standby, each as soon as it has no lease, and returns
// when that is done. No paths means all disks.
func (g *Gate) Sleep(ctx context.Context, paths ...string) error {
	chosen, err := g.choose(paths)
	if err != nil {
		return err
	}
	// Whatever the caller does next must count as having come after standby.
	defer g.watch.look(ctx)
	return each(chosen, func(s *spindle) error { return s.sleep(ctx) })
}

// Wake spins disks up, restarts their timeouts, and returns when that is done.
// No paths means all disks. It fails with ErrOverCap, and wakes none, if they
// cannot all spin at once.
func (g *Gate) Wake(ctx context.Context, paths ...string) error {
	chosen, err := g.choose(paths)
	if err != nil {
		return err
	}
	if err := g.checkFit(chosen); err != nil {
		return err
	}
	// Under a cap each is held until all spin, or one might give way to the next.
	leases := make(chan *Lease, len(chosen))
	err = each(chosen, func(s *spindle) error {
		l, err := s.acquire(ctx, Reason{Cause: CauseManual})
		switch {
		case err != nil:
			return err
		case g.Cap() > 0:
			leases <- l
		default:
			l.Release()
		}
		return nil
	})
	close(leases)
	for l := range leases {
		l.Release()
	}
	return err
}

// choose returns the named disks, or all if none is named.
func (g *Gate) choose(paths []string) ([]*spindle, error) {
	if len(paths) == 0 {
		return g.all(), nil
	}
	var chosen []*spindle
	for _, path := range paths {
		s, err := g.find(path)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(chosen, s) {
			chosen = append(chosen, s)
		}
	}
	return chosen, nil
}

// each runs do on all the disks at once.
func each(chosen []*spindle, do func(*spindle) error) error {
	errs := make([]error, len(chosen))
	var wg sync.WaitGroup
	for i, s := range chosen {
		wg.Go(func() { errs[i] = do(s) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

func (g *Gate) checkFit(chosen []*spindle) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	disks := make([]*policy.Disk, len(chosen))
	for i, s := range chosen {
		disks[i] = s.power
	}
	if g.policy.Config().Cap == 0 || g.policy.Fits(disks) {
		return nil
	}
	return fmt.Errorf("%w: %g W has room for %d, not %d; name fewer disks, or raise the cap",
		ErrOverCap, g.policy.Config().Cap, g.policy.MaxSpinning(), len(chosen))
}
