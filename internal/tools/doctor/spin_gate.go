package doctor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/spindown"
)

// WithOwnGate calls use with a Switchboard for a pool that no server holds.
// It keeps servers out meanwhile, since it knows nothing of their I/O.
func WithOwnGate(ctx context.Context, cfg *config.Config, use func(Switchboard) error) error {
	var locks []io.Closer
	defer func() {
		for _, lock := range locks {
			lock.Close()
		}
	}()
	for _, path := range cfg.Hot.Disks {
		// A hot disk that is missing holds no lock, and is not what is being tested.
		if lock, err := disk.Dir(path).Lock(); err == nil {
			locks = append(locks, lock)
		} else if errors.Is(err, disk.ErrLocked) {
			return fmt.Errorf("another Torpor process holds %s, but answers no request: wait for it, or stop it", path)
		}
	}
	var cold []disk.FS
	for _, path := range cfg.Cold() {
		cold = append(cold, disk.WithTimeout(disk.Dir(path), cfg.Power.IOTimeout))
	}
	gate, err := spindown.NewGate(spindown.Config{
		Driver: cfg.Power.Driver, Standby: cfg.Power.Standby, Check: cfg.Power.Check, Hot: cfg.Hot.Disks,
		SpinUp: cfg.Power.SpinUp, Model: cfg.Power.Model, Cap: cfg.Power.Caps.Watts,
		IdleTimeout: time.Hour, // Only the test spins a disk down.
	}, cold)
	if err != nil {
		return fmt.Errorf("%s: [power]: %w", cfg.Path, err)
	}
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	running.Go(func() { gate.Run(ctx) })
	return use(ownGate{gate})
}

// ownGate answers as a server would, as far as the spin test looks.
type ownGate struct{ gate *spindown.Gate }

func (o ownGate) Sleep(ctx context.Context, paths []string) (admin.Status, error) {
	return o.status(o.gate.Sleep(ctx, paths...))
}

func (o ownGate) Wake(ctx context.Context, paths []string) (admin.Status, error) {
	return o.status(o.gate.Wake(ctx, paths...))
}

func (o ownGate) status(err error) (status admin.Status, _ error) {
	for _, d := range o.gate.Status() {
		status.Disks = append(status.Disks, admin.Disk{Path: d.Path, Power: d.Power, Driver: d.Driver, Problem: d.Problem})
	}
	return status, err
}

func (o ownGate) Wakes(context.Context) (wakes []admin.Wake, _ error) {
	for _, w := range o.gate.Wakes() {
		wakes = append(wakes, admin.Wake{Time: w.Time, Disk: w.Disk, Cause: string(w.Cause), Detail: w.Detail})
	}
	return wakes, nil
}
