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
	turns []turn
	sums  []int64
}

type turn struct {
	entry *entry
	size  int64
}

func stepSize(step int) int64 { return int64(math.Ceil(math.Exp2(float64(step) / stepsPerDoubling))) }

func (c *curve) read(e *entry) {
	if e.turn > 0 {
		distance := max(c.sum(len(c.turns)-1)-c.sum(e.turn-1), 1)
		c.counts[min(int(math.Ceil(math.Log2(float64(distance))*stepsPerDoubling)), curveSteps-1)]++
		c.forget(e)
	}
	if c.total++; c.total >= curveMemory {
		c.total /= 2
		for i := range c.counts {
			c.counts[i] /= 2
		}
	}
	c.push(e)
}

func (c *curve) push(e *entry) {
	if len(c.turns) == len(c.sums) {
		c.renumber()
	}
	e.turn, c.turns = len(c.turns), append(c.turns, turn{e, e.size})
	c.add(e.turn, e.size)
}

func (c *curve) forget(e *entry) {
	if e.turn > 0 {
		c.add(e.turn, -c.turns[e.turn].size)
		c.turns[e.turn], e.turn = turn{}, 0
	}
}

// renumber closes the gaps in turns, and leaves as much room again.
func (c *curve) renumber() {
	live := []turn{{}}
	for _, t := range c.turns {
		if t.entry != nil {
			t.entry.turn, live = len(live), append(live, t)
		}
	}
	c.turns, c.sums = live, make([]int64, 2*len(live)+64)
	for i, t := range live[1:] {
		c.add(i+1, t.size)
	}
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
