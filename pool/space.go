package pool

import (
	"fmt"
	"math"
	"slices"

	"torpor/internal/disk"
)

const (
	maxPackSize = 64 << 20
	// fileBlock is what a filesystem rounds a file up to.
	fileBlock = 4 << 10
)

// Every disk keeps room for the new files of one swap. Admission keeps a pack
// more, for what it cannot foresee: rounding, short packs and trailers.
const (
	swapReserve      = 1
	admissionReserve = 2
)

func footprint(size int64) int64 { return (size + fileBlock - 1) / fileBlock * fileBlock }

func parityFootprint(length int64) int64 {
	const usualTrailer = 256
	return footprint(disk.RawSize(length + usualTrailer))
}

// packSize is the largest pack that a disk is to take, and so what a swap needs of it.
func (m *member) packSize() int64 {
	return max(min(maxPackSize, m.Size/32)/disk.BlockSize, 1) * disk.BlockSize
}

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
	gear             *gear
	packs, catalogue int64
}

func (p *Pool) budget(g *gear, packs int64) budget {
	return budget{g, packs, 2 * p.cfg.Log.CatalogueSize()}
}

func (b budget) room(m *member) int64 { return m.Room - b.packs*m.packSize() - b.catalogue }

// parity is how much the gear's stripes may grow. The smallest parity disk decides.
func (b budget) parity() int64 {
	room := int64(math.MaxInt64)
	for _, m := range b.gear.members {
		if m.shard.isParity() {
			room = min(room, b.room(m))
		}
	}
	return max(0, room-b.gear.parity)
}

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

func (p *Pool) free() (free int64) {
	for _, g := range p.gears {
		b := p.budget(g, admissionReserve)
		for _, m := range g.targets() {
			free += b.column(m)
		}
	}
	return free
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
	m.device = &space.Device
	// Directories on one filesystem share its free space.
	others := filter(p.members(), func(o *member) bool {
		return (o.Gear != m.Gear || o.shard != m.shard) && o.device != nil && *o.device == space.Device
	})
	room := space.Free/int64(1+len(others)) + ours
	if max(room-m.Room, m.Room-room) < m.packSize()/4 && m.Size == space.Total && m.Path == m.path() {
		return false
	}
	m.Room, m.Size, m.Path = room, space.Total, m.path()
	return true
}

// HasParity reports whether new packs can be given any parity.
func (p *Pool) HasParity() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.gears, func(g *gear) bool {
		return len(g.targets()) > 0 && slices.ContainsFunc(g.withRole(disk.Parity), (*member).writable)
	})
}
