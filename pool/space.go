package pool

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"torpor/internal/disk"
	"torpor/spindown"
)

const (
	maxPackSize = 64 << 20
	// fileBlock is what a filesystem rounds a file up to.
	fileBlock = 4 << 10
)

// The room that every disk keeps beside its catalogue, in packs.
const (
	// filesystemReserve is for the filesystem's own blocks, and for rounding.
	filesystemReserve = 1.0 / 16
	// swapReserve is the new file of one swap.
	swapReserve = 1
	// With less than crampedReserve on a parity disk, a gear admits no write until it is spread.
	crampedReserve = 1 + 1.0/8
	// placementReserve is what new packs leave: a swap, and the catalogue that lets its old files go.
	placementReserve = 1 + 1.0/4
	// admissionReserve has more, for what admission cannot foresee: rounding, short packs and trailers.
	admissionReserve = 2
)

func footprint(size int64) int64 { return (size + fileBlock - 1) / fileBlock * fileBlock }

func parityFootprint(length int64) int64 {
	const usualTrailer = 256
	return footprint(disk.RawSize(length + usualTrailer))
}

// PackSize is the largest pack that a disk of some size is to take, and so what a swap needs of it.
func PackSize(size int64) int64 {
	return max(min(maxPackSize, size/32)/disk.BlockSize, 1) * disk.BlockSize
}

func (m *member) packSize() int64 { return PackSize(m.Size) }

func (g *gear) packSize() int64 {
	size := int64(maxPackSize)
	for _, m := range g.members {
		size = min(size, m.packSize())
	}
	return size
}

// budget answers what a gear can still take while each disk keeps so many packs
// in reserve, and room for the catalogue beside its next snapshot.
type budget struct {
	gear      *gear
	packs     float64
	catalogue int64
	// roomy also keeps a fiftieth of each disk.
	roomy bool
}

func (p *Pool) budget(g *gear, packs float64) budget {
	return budget{gear: g, packs: packs, catalogue: 2 * p.cfg.Log.CatalogueSize()}
}

// placing is the budget for new packs. One large object can fill a data disk, and so the parity disks,
// of a pool that is otherwise empty. They stay roomy while others can take the packs, since
// their catalogue has yet to grow with all that those will hold.
func (p *Pool) placing(g *gear, roomy bool) budget {
	b := p.budget(g, placementReserve)
	b.roomy = roomy
	return b
}

func (b budget) room(m *member) int64 {
	room := m.Room - int64(b.packs*float64(m.packSize())) - b.catalogue
	if b.roomy {
		room -= m.packSize() + m.Room/50
	}
	return room
}

// parity is how much the gear's stripes may grow.
func (b budget) parity() int64 { return max(0, b.parityBalance()) }

// parityBalance is negative if the stripes have overrun the budget. The smallest parity disk decides.
func (b budget) parityBalance() int64 {
	room := int64(math.MaxInt64)
	for _, m := range b.gear.members {
		if m.shard.isParity() {
			room = min(room, b.room(m))
		}
	}
	return room - b.gear.parity
}

// swapBudget is for files that are there only until their predecessors have gone, and so before the next snapshot is needed.
func (p *Pool) swapBudget(g *gear) budget {
	return budget{gear: g, packs: filesystemReserve, catalogue: p.cfg.Log.CatalogueSize()}
}

// canSwap reports whether a gear's parity disks have room for any stripe's new parity beside its old.
func (p *Pool) canSwap(g *gear) bool { return p.swapBudget(g).parity() >= g.packSize() }

func (p *Pool) cramped(g *gear) bool { return p.budget(g, crampedReserve).parityBalance() < 0 }

// disk is the space left on a data disk itself.
func (b budget) disk(m *member) int64 { return max(0, b.room(m)-b.gear.totals[m.shard].used) }

// column is what a data disk can take with parity: in the stripes that lack its
// column, and in new ones, which all columns share.
func (b budget) column(m *member) int64 {
	return min(b.disk(m), b.parity()+b.gear.span-b.gear.totals[m.shard].span)
}

// targets lists the data disks that take new packs.
func (g *gear) targets() []*member {
	if !g.usable() {
		return nil
	}
	return filter(g.members, func(m *member) bool { return m.Role == disk.Data && m.writable() && !m.Emptying })
}

// Free returns how many more bytes the pool can promise to take, or why it takes none.
func (p *Pool) Free() (int64, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.stopped(); err != nil {
		return 0, err
	}
	free := p.free()
	for _, m := range p.members() {
		if m.Emptying {
			free -= p.gears[m.Gear-1].totals[m.shard].used
		}
	}
	return max(0, free), nil
}

func (p *Pool) free() int64 { return p.freeIn(p.gears) }

func (p *Pool) freeIn(gears []*gear) (free int64) {
	for _, g := range gears {
		b := p.budget(g, admissionReserve)
		for _, m := range g.targets() {
			free += b.column(m)
		}
	}
	return free
}

// Cramped returns the part of Free that can be written only after a Compact, which makes room on the parity disks.
func (p *Pool) Cramped() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.freeIn(filter(p.gears, p.cramped))
}

// BlobBytes is the bytes of blobs, live or dead, in all packs.
func (p *Pool) BlobBytes() (size int64) {
	p.locked(func() {
		for _, g := range p.gears {
			size += g.bodies
		}
	})
	return size
}

func (p *Pool) stopped() error {
	if p.fenced != nil {
		return p.fenced
	}
	for _, g := range p.gears {
		if len(g.targets()) > 0 {
			return nil
		}
	}
	return fmt.Errorf("%w: too many are missing or failed; \"torpor status\" names them", ErrStopped)
}

// measure notes a disk's space, given the bytes that our own files take on it,
// and reports whether its record changed enough to be stored.
func (p *Pool) measure(m *member, space disk.Space, ours int64) bool {
	m.device, m.measured = &space.Device, time.Now()
	// Directories on one filesystem share its free space.
	others := filter(p.members(), func(o *member) bool {
		return (o.Gear != m.Gear || o.shard != m.shard) && o.device != nil && *o.device == space.Device
	})
	room := space.Free/int64(1+len(others)) + ours
	if max(room-m.Room, m.Room-room) < m.packSize()/16 && m.Size == space.Total && m.Path == m.path() {
		return false
	}
	m.MostRoom = max(m.MostRoom, m.Room, room)
	m.Room, m.Size, m.Path = room, space.Total, m.path()
	return true
}

// crowded reports whether other files have taken more of a disk than it has left.
func (p *Pool) crowded(m *member) bool {
	return m.MostRoom-m.Room >= max(m.packSize(), m.Room-p.gears[m.Gear-1].totals[m.shard].used)
}

// Remeasure wakes the disks that other files had nearly filled, unless they were measured in
// the last maxAge. Those files may be gone, and nothing else visits a disk that seems full.
func (p *Pool) Remeasure(ctx context.Context, why spindown.Reason, maxAge time.Duration) error {
	var due bool
	p.locked(func() {
		for _, m := range p.members() {
			if m.writable() && p.crowded(m) && time.Since(m.measured) >= maxAge {
				m.touched, m.measured, due = true, time.Now(), true
			}
		}
	})
	if !due {
		return nil
	}
	return p.Publish(ctx, why)
}

// HasParity reports whether new packs can be given any parity.
func (p *Pool) HasParity() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.gears, func(g *gear) bool {
		return len(g.targets()) > 0 && slices.ContainsFunc(g.withRole(disk.Parity), (*member).writable)
	})
}
