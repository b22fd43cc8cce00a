package pool

import (
	"cmp"
	"slices"

	"torpor/internal/disk"
)

// gear is the disks that share parity, and their stripes. Pool.mu guards it.
type gear struct {
	number int
	// members is in shard order: data disks, then parity disks.
	members []*member
	stripes stripeList
	summary summary

	// span sums the stripes' lengths, and parity the space that one full row takes.
	span, parity int64
	// bodies sums the packs' bodies.
	bodies int64
	totals map[shard]shardTotals
	// damaged counts the stripes that are Damaged.
	damaged int
	// shunned stripes could not be read for a swap. No new pack joins them.
	shunned map[uint64]bool
}

// shardTotals sums over the stripes that have a file in some shard.
type shardTotals struct {
	files      int
	used, span int64
}

func (p *Pool) addMember(m *member) {
	for len(p.gears) < m.Gear {
		p.gears = append(p.gears, &gear{number: len(p.gears) + 1, totals: map[shard]shardTotals{}, shunned: map[uint64]bool{}})
	}
	g := p.gears[m.Gear-1]
	g.members = append(g.members, m)
	slices.SortFunc(g.members, func(a, b *member) int { return cmp.Compare(a.shard, b.shard) })
}

// members lists every cold disk, gear by gear.
func (p *Pool) members() []*member {
	var all []*member
	for _, g := range p.gears {
		all = append(all, g.members...)
	}
	return all
}

func (g *gear) member(sh shard) *member {
	for _, m := range g.members {
		if m.shard == sh {
			return m
		}
	}
	return nil
}

func (g *gear) withRole(role disk.Role) []*member {
	return filter(g.members, func(m *member) bool { return m.Role == role })
}

// usable reports whether the gear has parity disks, and has lost no more disks than that.
func (g *gear) usable() bool {
	lost := filter(g.members, func(m *member) bool { return !m.readable() })
	rows := len(g.withRole(disk.Parity))
	return rows > 0 && len(lost) <= rows
}

// owed counts the stripes that lack a parity disk's row.
func (g *gear) owed(m *member) int {
	if !m.shard.isParity() {
		return 0
	}
	return len(g.stripes) - g.totals[m.shard].files
}

func (g *gear) stripe(number uint64) *stripe {
	if i, ok := g.stripes.find(number); ok {
		return g.stripes[i]
	}
	return nil
}

// put adds or replaces a stripe, or drops it if it has no pack left.
func (g *gear) put(s *stripe) {
	old := g.stripe(s.number)
	if old != nil {
		g.count(old, -1)
	}
	if s.length() > 0 {
		g.count(s, 1)
	}
	g.stripes.set(s, s.length() > 0)
	g.summary.replace(old, s)
}

func (g *gear) count(s *stripe, sign int) {
	length := s.length()
	if s.Damaged {
		g.damaged += sign
	}
	g.span += int64(sign) * length
	g.parity += int64(sign) * parityFootprint(length)
	for _, sh := range s.shards() {
		used := parityFootprint(length)
		if !sh.isParity() {
			used = footprint(s.size(sh))
			g.bodies += int64(sign) * s.pack(sh).body()
		}
		t := g.totals[sh]
		g.totals[sh] = shardTotals{t.files + sign, t.used + int64(sign)*used, t.span + int64(sign)*length}
	}
}

// nextStripe is above the number of every stripe in the pool.
func (p *Pool) nextStripe() uint64 {
	var last uint64
	for _, g := range p.gears {
		if n := len(g.stripes); n > 0 {
			last = max(last, g.stripes[n-1].number)
		}
	}
	return last + 1
}

func filter[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

func all[T any](items []T, test func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !test(item) })
}

// before orders true ahead of false.
func before(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

func (p *Pool) dropMember(m *member) {
	g := p.gears[m.Gear-1]
	g.members = filter(g.members, func(o *member) bool { return o != m })
}

// Rows is the most parity disks that a gear has.
func (p *Pool) Rows() (rows int) {
	p.locked(func() {
		for _, g := range p.gears {
			rows = max(rows, len(g.withRole(disk.Parity)))
		}
	})
	return rows
}

func (p *Pool) stripes() []*stripe {
	var stripes []*stripe
	for _, g := range p.gears {
		stripes = append(stripes, g.stripes...)
	}
	return stripes
}
