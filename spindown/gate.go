// Package spindown is the gate to the cold disks. All I/O to them passes the
// gate, which wakes a disk, records why, and puts it back in standby when idle.
//
// Package policy decides, and knows only the times that it is given. The Gate
// feeds it events, and has each disk's driver (package driver) carry out its
// commands. A Lease is a caller's hold on a spinning disk. The watch notices the
// I/O that did not pass the gate.
package spindown

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/disk"
	"torpor/internal/host/topology"
	"torpor/spindown/driver"
	"torpor/spindown/policy"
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
	// Device is the whole device, such as /dev/sdb, as it was last traced. It is
	// empty unless the disk has one to itself.
	Device string
	// OutsideWakes counts those of SpinUps that something other than Torpor caused.
	OutsideWakes int64
	// Planned says that the schedule, or a self-test, wants the disk spinning now.
	Planned bool
	// DaySpinUps counts those of the last 24 hours, across restarts. Past WearBudget, the timeout grows.
	DaySpinUps, WearBudget int
}

// Gate is the only way to the cold disks. It is safe for concurrent use, and
// no disk waits for another, except for power under a cap.
type Gate struct {
	cfg      Config
	drivers  *driver.Set
	wakes    *wakeLog
	watch    *watch
	hotDisks atomic.Pointer[[]string]

	mu       sync.Mutex // never held during I/O
	policy   *policy.Policy
	spindles []*spindle    // in the policy's order; replaced, never changed in place
	changed  chan struct{} // closed and replaced when a command ends or a wait is over
	grants   int           // the policy's count, at the last broadcast
	timer    *time.Timer
	alarm    time.Time // when the timer fires
	observer observer
}

// NewGate returns a gate for the given disks. It does no I/O on them, and
// starts no goroutine.
func NewGate(cfg Config, cold []disk.FS) (*Gate, error) {
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	g := &Gate{cfg: cfg, changed: make(chan struct{})}
	var err error
	if g.drivers, err = driver.NewSet(driver.Config{
		Name: cfg.Driver, SpinUp: cfg.SpinUp, Standby: cfg.Standby, Check: cfg.Check,
		FindDrive: cfg.FindDrive, OpenDrive: cfg.OpenDrive, ReadDrive: cfg.ReadDrive, Hot: g.hot, Cold: g.paths,
	}); err != nil {
		return nil, err
	}
	if g.policy, err = policy.NewEmpty(time.Now(), policy.Config{
		IdleTimeout: cfg.IdleTimeout, Model: cfg.Model, WearBudget: cfg.WearBudget, Cap: cfg.Cap, Gears: cfg.Gears, Schedule: cfg.Schedule,
	}); err != nil {
		return nil, err
	}
	g.policy.Paused = true
	g.wakes, g.watch = openWakeLog(cfg.WakeLog, cfg.Logger), newWatch(g)
	g.SetHot(cfg.Hot)
	paths := make([]string, len(cold))
	for i, fs := range cold {
		paths[i] = fs.Path()
	}
	for _, fs := range cold {
		if err := g.add(fs, paths); err != nil {
			return nil, err
		}
	}
	if err := g.policy.CheckCap(cfg.Cap); err != nil {
		return nil, err
	}
	if err := g.restore(time.Now()); err != nil {
		cfg.Logger.Warn("some of the power history is forgotten", "disk", cfg.WakeLog.Path(), "error", err)
	}
	return g, nil
}

// Add puts one more disk behind the gate.
func (g *Gate) Add(fs disk.FS) error {
	if err := g.add(fs, g.paths()); err != nil {
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.tick()
	g.watch.poke()
	return nil
}

func (g *Gate) add(fs disk.FS, cold []string) error {
	c := g.drivers.Choose(fs.Path(), cold)
	s := &spindle{gate: g, path: fs.Path(), fs: fs, control: c, leases: map[*Lease]struct{}{}}
	if c.Problem != nil {
		s.problem = c.Problem.Error()
		g.cfg.Logger.Warn("the disk is never spun down", "disk", s.path, "reason", errors.Unwrap(c.Problem))
	}
	if g.cfg.Health != nil && c.Bay != nil {
		s.checkup = &checkup{}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if slices.ContainsFunc(g.spindles, func(o *spindle) bool { return o.path == s.path }) {
		return fmt.Errorf("%s is a cold disk already: list each disk once", s.path)
	}
	g.spindles = append(slices.Clip(g.spindles), s)
	s.power = g.policy.Add(time.Now(), s.path, c.Initial, s.abilities())
	return nil
}

// Remove forgets a disk, and leaves it in whatever state it is. Its waiters
// get ErrUnknownDisk; its leases stay good until they are released.
func (g *Gate) Remove(path string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if i := slices.IndexFunc(g.spindles, func(s *spindle) bool { return s.path == path }); i >= 0 {
		s := g.spindles[i]
		s.removed = true
		s.abandon()
		g.spindles = slices.Concat(g.spindles[:i], g.spindles[i+1:])
		g.policy.Remove(time.Now(), s.power)
		g.broadcast()
		g.obey()
	}
}

// SetHot replaces the list of hot disks, whose devices are never spun down.
func (g *Gate) SetHot(paths []string) {
	paths = slices.Clone(paths)
	g.hotDisks.Store(&paths)
	g.watch.poke()
}

func (g *Gate) hot() []string { return *g.hotDisks.Load() }

func (g *Gate) all() []*spindle {
	g.mu.Lock()
	defer g.mu.Unlock()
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

// Acquire returns when the disk spins, and keeps it up until the lease is
// released. It fails only if the disk is unknown or ctx ends: a disk that
// cannot be woken shows that in the caller's own I/O.
func (g *Gate) Acquire(ctx context.Context, path string, why Reason) (*Lease, error) {
	s, err := g.find(path)
	if err != nil {
		return nil, err
	}
	return s.acquire(ctx, withClient(ctx, why))
}

// Peek returns a disk's FS if looking at it can wake nothing, as for a plain
// directory or a disk that did not mount. That counts as no use. The answer
// holds only for now, so the FS is not to be kept.
func (g *Gate) Peek(path string) (disk.FS, bool) {
	s, err := g.find(path)
	if err != nil || !topology.AlwaysOn(path, g.hot()) {
		return nil, false
	}
	return s.fs, true
}

// Spinning reports whether Acquire would need no spin-up.
func (g *Gate) Spinning(path string) bool {
	s, err := g.find(path)
	if err != nil {
		return false
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	return !s.removed && g.policy.Spinning(s.power.Index)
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
	g.mu.Lock()
	defer g.mu.Unlock()
	if s.wanters > 0 || !s.control.Sleeps() {
		return time.Now()
	}
	return s.wanted
}

// Status describes the disks in the order that they were added, from memory.
func (g *Gate) Status() []DiskPower {
	g.mu.Lock()
	defer g.mu.Unlock()
	status := make([]DiskPower, len(g.spindles))
	for i, s := range g.spindles {
		state, since := s.power.State()
		status[i] = DiskPower{
			Path: s.path, Power: string(state), SpinUps: s.power.SpinUps, Since: since,
			Timeout: g.policy.Timeout(time.Now(), i), Driver: s.control.Name, Problem: cmp.Or(s.problem, s.test.problem),
			Device: s.device, OutsideWakes: s.power.OutsideWakes, Planned: s.power.Planned || s.power.Testing(time.Now()), WearBudget: g.policy.Config().WearBudget,
			DaySpinUps: s.power.DaySpinUps(time.Now()),
		}
	}
	return status
}

// Wakes returns the latest wakes, oldest first.
func (g *Gate) Wakes() []Wake { return g.wakes.list() }
