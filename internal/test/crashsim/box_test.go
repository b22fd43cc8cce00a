package crashsim

import (
	"cmp"
	"fmt"
	"os"
	"slices"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

type shape struct {
	hot int
	// gears has each gear's number of data and parity disks.
	gears    [][2]int
	diskSize int64
	// tight disks fill up. With largeParts, uploads join several parts.
	tight, largeParts bool
}

func shapes() []shape {
	return []shape{
		{hot: 2, gears: [][2]int{{2, 1}}, diskSize: 16 << 20},
		{hot: 2, gears: [][2]int{{4, 2}}, diskSize: 8 << 20},
		{hot: 1, gears: [][2]int{{1, 1}}, diskSize: 16 << 20},
		{hot: 3, gears: [][2]int{{2, 2}}, diskSize: 16 << 20},
		{hot: 3, gears: [][2]int{{2, 1}, {1, 1}}, diskSize: 16 << 20},
		{hot: 2, gears: [][2]int{{3, 1}}, diskSize: 256 << 10, tight: true},
		{hot: 2, gears: [][2]int{{3, 3}}, diskSize: 16 << 20},
		{hot: 2, gears: [][2]int{{2, 1}}, diskSize: 128 << 20, largeParts: true},
	}
}

// drive is a disk, and what the simulation knows of it.
type drive struct {
	*fakedisk.Disk
	role disk.Role
	gear int
	// place is shared by a disk and its replacement: to lose both is one loss.
	place int
	// weak says that it has met a fault or is incomplete, and so counts as lost until the pool has healed.
	weak bool
	// current says that it was a copy of the journal when that was last seen.
	current bool

	// rotten says that it has wrong or missing files, which only a scrub need find.
	unmounted, dead, rotten bool
	// crowded says that another program has filled it. overflows counts the writes that are known to have found it full.
	crowded   bool
	overflows int
	// image is the disk as it once was.
	image *fakedisk.Disk
}

// box is the disks in the config.
type box struct {
	drives []*drive
	// parity has the number of losses that each gear must survive.
	parity []int
	made   int
}

func (s *sim) build() {
	s.shape = shapes()[s.seed%uint64(len(shapes()))]
	if !s.shape.largeParts && !s.shape.tight && s.sometimes(5) || slices.Contains(s.script, "small disks") {
		s.shape.tight, s.shape.diskSize = true, 512<<10
	}
	s.note("%+v", s.shape)
	for range s.shape.hot {
		s.install(disk.Hot, 0)
	}
	for i, g := range s.shape.gears {
		for range g[0] {
			s.install(disk.Data, i+1)
		}
		for range g[1] {
			s.install(disk.Parity, i+1)
		}
		s.parity = append(s.parity, g[1])
	}
	for _, d := range s.hot()[:min(s.shape.hot, slices.Max(s.parity)+1)] {
		d.current = true
	}
}

// install puts a blank disk in the box.
func (s *sim) install(role disk.Role, gear int) *drive {
	size := s.shape.diskSize
	if s.steps > 0 { // Each new disk is larger than the last, or a full pool would refuse it.
		size *= int64(s.made)
	}
	if role == disk.Hot {
		size = 64 << 20
	}
	s.made++
	d := &drive{Disk: fakedisk.New(fmt.Sprintf("%s/%s%d", cmp.Or(s.indexRoot, "/fake"), role, s.made), size), role: role, gear: gear, place: s.made}
	if s.shape.tight && role != disk.Hot {
		d.UseBlocks()
	}
	d.SetHook(func(op fakedisk.Op, name string) error { return s.intercept(d, op, name) })
	if s.indexRoot != "" {
		s.must("making a place for the index", os.Mkdir(d.Path(), 0o700))
	}
	s.drives = append(s.drives, d)
	return d
}

func (b *box) where(match func(*drive) bool) []*drive {
	return slices.DeleteFunc(slices.Clone(b.drives), func(d *drive) bool { return !match(d) })
}

func (b *box) hot() []*drive { return b.gear(0) }

func (b *box) gear(number int) []*drive {
	return b.where(func(d *drive) bool { return d.gear == number })
}

// copies lists the hot disks that must each have all that was acknowledged.
func (b *box) copies() []*drive {
	return b.where(func(d *drive) bool { return d.current && !d.weak })
}

// canLose reports whether the promises still hold without a disk, and without all that are weak.
func (b *box) canLose(d *drive) bool {
	if d.role == disk.Hot {
		return slices.ContainsFunc(b.copies(), func(o *drive) bool { return o != d })
	}
	lost := map[int]bool{d.place: true}
	for _, o := range b.gear(d.gear) {
		if o.weak {
			lost[o.place] = true
		}
	}
	return len(lost) <= b.parity[d.gear-1]
}

// expendable returns one of the disks that the pool can do without, or nil.
func (s *sim) expendable(hot bool) *drive {
	d, _ := pick(s.rng, s.where(func(d *drive) bool { return hot == (d.role == disk.Hot) && s.canLose(d) }))
	return d
}

func (s *sim) expendableHot() *drive  { return s.expendable(true) }
func (s *sim) expendableCold() *drive { return s.expendable(false) }

// noteCopies takes the server's word for which hot disks are copies. The audit holds it to that.
func (s *sim) noteCopies() {
	status := s.journal.Status()
	for _, d := range s.hot() {
		names, _ := d.Clone().List(".")
		d.current = healthOf(status, d) == pool.HealthOK && slices.Contains(names, "epoch")
	}
}

// healthOf is empty for a disk that is not in the pool.
func healthOf(status offload.Status, d *drive) string {
	for _, o := range status.Disks {
		if o.Path == d.Path() {
			return o.Health
		}
	}
	return ""
}

// config describes a box to a server. With a watcher, that run's removed syncs are skipped.
func (s *sim) config(b box, watcher *sim) offload.Config {
	cfg := offload.Config{Namespace: store.Namespace{}, JournalSize: offload.MinJournalSize, IndexInMemory: watcher == nil || s.indexRoot == "", Serial: true, Gears: make([]pool.GearPaths, len(b.parity))}
	var cold []disk.FS
	for _, d := range b.drives {
		dir := watcher.watch(d)
		switch d.role {
		case disk.Hot:
			cfg.Hot = append(cfg.Hot, dir)
		case disk.Data:
			cold, cfg.Gears[d.gear-1].Data = append(cold, dir), append(cfg.Gears[d.gear-1].Data, d.Path())
		case disk.Parity:
			cold, cfg.Gears[d.gear-1].Parity = append(cold, dir), append(cfg.Gears[d.gear-1].Parity, d.Path())
		}
	}
	var err error
	cfg.Gate, err = spindown.NewGate(spindown.Config{Driver: "simulated"}, cold)
	s.must("making the gate", err)
	return cfg
}

// limit sets the tightest power cap or the loosest. A script gets the loosest unless it asks,
// since the sync before a standby would stand in for one that was removed.
func (s *sim) limit(gate *spindown.Gate) {
	disks, watts := gate.MaxSpinning(), gate.LeastCap()
	for loose := !s.sometimes(2) && !slices.Contains(s.script, "tightest cap"); loose && gate.SetCap(watts+1) == nil && gate.MaxSpinning() < disks; {
		watts++
	}
	s.must("setting the cap", gate.SetCap(watts))
}
