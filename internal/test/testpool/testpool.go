// Package testpool builds pools on fake disks, for tests.
package testpool

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

// Shape describes a pool. The zero Shape is two hot disks and one gear of 4+2.
type Shape struct {
	Hot int
	// Gears has each gear's number of data and parity disks.
	Gears                          [][2]int
	DiskSize, HotSize, JournalSize int64
}

// Box is the disks of a pool, which outlast its servers.
type Box struct {
	Hot, Cold []*fakedisk.Disk
	// Config is what Start opens. It may be changed in between.
	Config offload.Config
	Power  spindown.Config
	// Gate is that of the last Start.
	Gate *spindown.Gate
}

// New returns the disks of a new pool. They are named /fake/h1, /fake/g1d1, /fake/g1p1 and so on.
func New(tb testing.TB, shape Shape) *Box {
	tb.Helper()
	if shape.Hot == 0 {
		shape.Hot = 2
	}
	if shape.Gears == nil {
		shape.Gears = [][2]int{{4, 2}}
	}
	if shape.DiskSize == 0 {
		shape.DiskSize = 2 << 30
	}
	b := &Box{Config: offload.Config{JournalSize: shape.JournalSize, IndexInMemory: true, Namespace: store.Namespace{}}, Power: spindown.Config{Driver: "simulated"}}
	for i := range shape.Hot {
		b.Hot = append(b.Hot, fakedisk.New(fmt.Sprintf("/fake/h%d", i+1), cmp.Or(shape.HotSize, 2<<30)))
	}
	add := func(gear int, kind string, n int) (paths []string) {
		for i := range n {
			paths = append(paths, fmt.Sprintf("/fake/g%d%s%d", gear+1, kind, i+1))
			b.Cold = append(b.Cold, fakedisk.New(paths[i], shape.DiskSize))
		}
		return paths
	}
	for i, g := range shape.Gears {
		b.Config.Gears = append(b.Config.Gears, pool.GearPaths{Data: add(i, "d", g[0]), Parity: add(i, "p", g[1])})
	}
	cfg := b.Wire(tb)
	cfg.Serial = true
	if err := offload.Init(tb.Context(), cfg); err != nil {
		tb.Fatal(err)
	}
	return b
}

// Disks lists the hot disks, then the cold ones.
func (b *Box) Disks() []*fakedisk.Disk { return slices.Concat(b.Hot, b.Cold) }

// Wire returns Config with the disks and a new gate in it.
func (b *Box) Wire(tb testing.TB) offload.Config {
	tb.Helper()
	dirs := func(disks []*fakedisk.Disk) (dirs []disk.FS) {
		for _, d := range disks {
			dirs = append(dirs, d)
		}
		return dirs
	}
	var err error
	if b.Gate, err = spindown.NewGate(b.Power, dirs(b.Cold)); err != nil {
		tb.Fatal(err)
	}
	cfg := b.Config
	cfg.Hot, cfg.Gate = dirs(b.Hot), b.Gate
	return cfg
}

// Start opens the pool and runs it until stop is called or the test ends.
func (b *Box) Start(tb testing.TB) (j *offload.Journal, stop func()) {
	tb.Helper()
	j, err := offload.Open(tb.Context(), b.Wire(tb))
	if err != nil {
		tb.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if !b.Config.Serial {
			j.Run(ctx)
		}
	}()
	stop = func() {
		cancel()
		<-done
		if err := j.Close(); err != nil {
			tb.Error(err)
		}
	}
	tb.Cleanup(stop)
	return j, stop
}

// Open returns a new, running pool of the default shape.
func Open(tb testing.TB) *offload.Journal {
	tb.Helper()
	j, _ := New(tb, Shape{}).Start(tb)
	return j
}
