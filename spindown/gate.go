// Package spindown decides when the cold disks spin. All I/O to them passes its
// gate, which wakes a disk, records why, and puts it back in standby when idle.
package spindown

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"torpor/internal/disk"
)

// ErrUnknownDisk means that a path is not one of the gate's disks.
var ErrUnknownDisk = errors.New("not a cold disk of this pool: give the path as the config file has it")

// DiskPower is the power state of one cold disk.
type DiskPower struct {
	Path string
	// Power is active, standby, spinning-up, spinning-down or unknown.
	Power string
	// SpinUps counts from the making of the gate.
	SpinUps int64
	// Since is when Power last changed.
	Since time.Time
	// Timeout is zero for a disk that never sleeps.
	Timeout time.Duration
	Driver  string
	// Problem says what is wrong with the disk's power control, if anything.
	Problem string
}

// Gate is the only way to the cold disks. It is safe for concurrent use, and
// no disk waits for another.
type Gate struct {
	cfg      Config
	commands templates
	wakes    *wakeLog

	mu       sync.RWMutex // taken before a spindle's, and never held during I/O
	spindles []*spindle   // replaced, never changed in place
	running  bool
}

// NewGate returns a gate for the given disks. It does no I/O on them, and
// starts no goroutine.
func NewGate(cfg Config, cold []disk.FS) (*Gate, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	commands, err := parseTemplates(cfg.Standby, cfg.Check)
	if err != nil {
		return nil, err
	}
	g := &Gate{cfg: cfg, commands: commands, wakes: openWakeLog(cfg.WakeLog, cfg.Logger)}
	paths := make([]string, len(cold))
	for i, fs := range cold {
		paths[i] = fs.Path()
	}
	for _, fs := range cold {
		if err := g.add(fs, paths); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// Add puts one more disk behind the gate.
func (g *Gate) Add(fs disk.FS) error { return g.add(fs, g.paths()) }

func (g *Gate) add(fs disk.FS, cold []string) error {
	s := newSpindle(fs, g.chooseDriver(fs.Path(), cold), g.wakes, g.cfg.Logger)
	g.mu.Lock()
	defer g.mu.Unlock()
	if slices.ContainsFunc(g.spindles, func(o *spindle) bool { return o.path == s.path }) {
		return fmt.Errorf("%s is a cold disk already: list each disk once", s.path)
	}
	g.spindles = append(slices.Clip(g.spindles), s)
	if g.running {
		s.startTimer()
	}
	return nil
}

// Remove forgets a disk, and leaves it in whatever state it is. Its waiters
// get ErrUnknownDisk; its leases stay good until they are released.
func (g *Gate) Remove(path string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if i := slices.IndexFunc(g.spindles, func(s *spindle) bool { return s.path == path }); i >= 0 {
		g.spindles[i].remove()
		g.spindles = slices.Concat(g.spindles[:i], g.spindles[i+1:])
	}
}

func (g *Gate) all() []*spindle {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.spindles
}

func (g *Gate) paths() []string {
	var paths []string
	for _, s := range g.all() {
		paths = append(paths, s.path)
	}
	return paths
}

func (g *Gate) find(path string) (*spindle, error) {
	for _, s := range g.all() {
		if s.path == path {
			return s, nil
		}
	}
	return nil, unknownDisk(path)
}

func unknownDisk(path string) error { return fmt.Errorf("%q: %w", path, ErrUnknownDisk) }

// Run drives the timeouts until ctx ends, and returns once the commands in
// progress have ended and the wake log is written. All else works without it.
func (g *Gate) Run(ctx context.Context) {
	g.setRunning(true, (*spindle).startTimer)
	<-ctx.Done()
	g.setRunning(false, (*spindle).stopTimer)
	for _, s := range g.all() {
		s.drain()
	}
	g.wakes.drain()
}

func (g *Gate) setRunning(running bool, tell func(*spindle)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.running = running
	for _, s := range g.spindles {
		tell(s)
	}
}

// Acquire returns when the disk spins, and keeps it up until the lease is
// released. It fails only if the disk is unknown or ctx ends: a disk that
// cannot be woken shows that in the caller's own I/O.
func (g *Gate) Acquire(ctx context.Context, path string, why Reason) (*Lease, error) {
	s, err := g.find(path)
	if err != nil {
		return nil, err
	}
	if err := s.acquire(ctx, why); err != nil {
		return nil, err
	}
	return &Lease{spindle: s, cause: why.Cause}, nil
}

// Peek returns a disk's FS if looking at it can wake nothing, as for a plain
// directory or a disk that did not mount. That counts as no use. The answer
// holds only for now, so the FS is not to be kept.
func (g *Gate) Peek(path string) (disk.FS, bool) {
	s, err := g.find(path)
	if err != nil || !disk.AlwaysOn(path, g.cfg.Hot) {
		return nil, false
	}
	return s.fs, true
}

// Spinning reports whether Acquire would return without waiting.
func (g *Gate) Spinning(path string) bool {
	s, err := g.find(path)
	return err == nil && s.status().Power == string(active)
}

// LastWanted returns when a disk was last used or woken for any cause but
// reclaim, so that reclaim can follow other use without keeping itself going.
// It is now for a disk in such use or one that never sleeps, and zero for one
// that has had none.
func (g *Gate) LastWanted(path string) time.Time {
	s, err := g.find(path)
	if err != nil {
		return time.Time{}
	}
	return s.lastWanted()
}

// Sleep puts disks in standby, each as soon as it has no lease, and returns
// when that is done. No paths means all disks.
func (g *Gate) Sleep(ctx context.Context, paths ...string) error {
	return g.each(paths, func(s *spindle) error { return s.sleep(ctx) })
}

// Wake spins disks up, restarts their timeouts, and returns when that is done.
// No paths means all disks.
func (g *Gate) Wake(ctx context.Context, paths ...string) error {
	return g.each(paths, func(s *spindle) error {
		err := s.acquire(ctx, Reason{Cause: CauseManual})
		if err == nil {
			s.release(CauseManual)
		}
		return err
	})
}

// each runs do on the named disks at once, or on none if one is unknown.
func (g *Gate) each(paths []string, do func(*spindle) error) error {
	var chosen []*spindle
	if len(paths) == 0 {
		chosen = g.all()
	}
	for _, path := range paths {
		s, err := g.find(path)
		if err != nil {
			return err
		}
		if !slices.Contains(chosen, s) {
			chosen = append(chosen, s)
		}
	}
	errs := make([]error, len(chosen))
	var wg sync.WaitGroup
	for i, s := range chosen {
		wg.Go(func() { errs[i] = do(s) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

// Status describes the disks in the order that they were added, from memory.
func (g *Gate) Status() []DiskPower {
	spindles := g.all()
	status := make([]DiskPower, len(spindles))
	for i, s := range spindles {
		status[i] = s.status()
	}
	return status
}

// Wakes returns the latest wakes, oldest first.
func (g *Gate) Wakes() []Wake { return g.wakes.list() }
