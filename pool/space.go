package pool

import (
	"fmt"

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

func (g *gear) packSize() int64 {
	size := int64(maxPackSize)
	for _, m := range g.members {
		size = min(size, m.Size/32)
	}
	return max(size/disk.BlockSize, 1) * disk.BlockSize
}

// budget answers what a gear can still take while each disk keeps a reserve.
type budget struct {
	gear    *gear
	reserve int64
}

// budget reserves so many packs on each disk, and room for the catalogue beside its next snapshot.
func (p *Pool) budget(g *gear, packs int64) budget {
	return budget{g, packs*g.packSize() + 2*p.cfg.Log.CatalogueSize()}
}

// parity is how much the gear's stripes may grow. The smallest parity disk decides.
func (b budget) parity() int64 {
	room := int64(-1)
	for _, m := range b.gear.members {
		if m.shard.isParity() && (room < 0 || m.Room < room) {
			room = m.Room
		}
	}
	return max(0, room-b.reserve-b.gear.parity)
}

// disk is the space left on a data disk itself.
func (b budget) disk(m *member) int64 {
	return max(0, m.Room-b.reserve-b.gear.totals[m.shard].used)
}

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
	var free int64
	for _, g := range p.gears {
		b := p.budget(g, admissionReserve)
		for _, m := range g.targets() {
			free += b.column(m)
		}
	}
	if err := p.stopped(); err != nil {
		return 0, err
	}
	return free, nil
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
	sharers := filter(p.members(), func(o *member) bool { return o.device != nil && *o.device == space.Device })
	room := space.Free/int64(max(1, len(sharers))) + ours
	if max(room-m.Room, m.Room-room) < p.gears[m.Gear-1].packSize()/4 && m.Size == space.Total && m.Path == m.path() {
		return false
	}
	m.Room, m.Size, m.Path = room, space.Total, m.path()
	return true
}
