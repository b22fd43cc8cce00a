package cache

import "math"

const (
	stepsPerDoubling = 4
	curveSteps       = 56 * stepsPerDoubling
	// At curveMemory reads all counts are halved, so that the curve follows a changing load.
	curveMemory = 1 << 22
)

// curve counts reads by stack distance: the bytes of the distinct blocks read since the block's last read.
type curve struct {
	counts [curveSteps]float64
	total  float64
	// turns has each block at its last read, and sums is a Fenwick tree of their sizes. Both start at 1.
	turns []ref
	sums  []int64
}

func stepSize(step int) int64 { return int64(math.Ceil(math.Exp2(float64(step) / stepsPerDoubling))) }

// count notes a read of a block of e.
func (c *curve) count(e *entry) {
	if e.turn > 0 {
		distance := max(c.sum(len(c.turns)-1)-c.sum(int(e.turn)-1), 1)
		c.counts[min(int(math.Ceil(math.Log2(float64(distance))*stepsPerDoubling)), curveSteps-1)]++
	}
	if c.total++; c.total >= curveMemory {
		c.total /= 2
		for i := range c.counts {
			c.counts[i] /= 2
		}
	}
}

// push makes an entry the latest that was read.
func (c *curve) push(t *table, r ref) {
	if c.forget(t.at(r)); len(c.turns) == len(c.sums) {
		c.renumber(t)
	}
	e := t.at(r)
	c.add(len(c.turns), e.size)
	e.turn, c.turns = int32(len(c.turns)), append(c.turns, r)
}

func (c *curve) forget(e *entry) {
	if i := int(e.turn); i > 0 {
		c.add(i, -c.size(i))
		c.turns[i], e.turn = none, 0
	}
}

// size is that of the block at one turn.
func (c *curve) size(i int) int64 {
	size := c.sums[i]
	for step := 1; step < i&-i; step *= 2 {
		size -= c.sums[i-step]
	}
	return size
}

// renumber closes the gaps in turns, and leaves room for a quarter more.
func (c *curve) renumber(t *table) {
	var live int
	for _, r := range c.turns {
		if r != none {
			live++
		}
	}
	room := live + live/4 + 64
	turns, sums := make([]ref, 1, room), make([]int64, room)
	for i, r := range c.turns {
		if r != none {
			t.at(r).turn, sums[len(turns)] = int32(len(turns)), c.size(i)
			turns = append(turns, r)
		}
	}
	for i := 1; i < room; i++ {
		if parent := i + i&-i; parent < room {
			sums[parent] += sums[i]
		}
	}
	c.turns, c.sums = turns, sums
}

func (c *curve) add(i int, size int64) {
	for ; i < len(c.sums); i += i & -i {
		c.sums[i] += size
	}
}

func (c *curve) sum(i int) (sum int64) {
	for ; i > 0; i -= i & -i {
		sum += c.sums[i]
	}
	return sum
}

// HitRate estimates the share of block reads that a cache of size bytes would have served.
// It is that of plain LRU, without read-ahead or fresh writes.
func (p *Policy) HitRate(size int64) float64 {
	var hits float64
	for step := 0; step < curveSteps && stepSize(step) <= size; step++ {
		hits += p.curve.counts[step]
	}
	return hits / max(p.curve.total, 1)
}

// SizeFor is the least size whose HitRate reaches hitRate, if any does.
func (p *Policy) SizeFor(hitRate float64) (size int64, ok bool) {
	var hits float64
	for step, count := range p.curve.counts {
		if hits += count; hits/max(p.curve.total, 1) >= hitRate {
			return stepSize(step), true
		}
	}
	return 0, false
}
