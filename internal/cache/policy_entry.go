package cache

import (
	"container/heap"
	"math"
)

const (
	// Reads are counted twice over: slowly fading for what is popular, and quickly for what is in use.
	longHalfLife  = 14 * 24 * 3600
	shortHalfLife = 3 * 3600
	shortWeight   = 8
	rankSeconds   = 3600
	// headWeight keeps an object's first block after the rest, so that a client has bytes while the disk spins up.
	headWeight = 1.5
	// The reads that a block is expected to get before it has had any.
	aheadReads = 0.3
	smallReads = 0.3
)

// worth is the requests that a byte of a block has served, faded to the second at.
type worth struct {
	long, short float64
	at          int64
	reads       uint8 // stops at 2
}

func (w worth) faded(now int64) worth {
	age := float64(now - w.at)
	// A clock that was set back must not make a block precious.
	age = max(age, -rankSeconds)
	return worth{w.long * math.Exp2(-age/longHalfLife), w.short * math.Exp2(-age/shortHalfLife), now, w.reads}
}

func (b Block) perByte() float64 { return 1 / float64(max(b.Span, b.Size, 1)) }

func (w *worth) count(now int64, b Block) {
	*w = w.faded(now)
	w.long += b.perByte()
	w.short += b.perByte()
	w.reads = min(w.reads+1, 2)
}

// expect raises the worth to what a source promises. It does not add, or each offer would count as a read.
func (w *worth) expect(now int64, b Block, from Source) {
	long, short := 1.0, 1.0
	switch from {
	case Ahead:
		long, short = aheadReads, aheadReads
	case Small:
		long, short = smallReads, 0
	}
	*w = w.faded(now)
	w.long, w.short = max(w.long, long*b.perByte()), max(w.short, short*b.perByte())
}

type place uint8

const (
	ghost place = iota
	ranked
	recent
	repeated
	pinned
)

type entry struct {
	key  Key
	size int64
	worth
	rank         float64
	place        place
	linked       bool
	index        int // in the ranking
	older, newer *entry
	turn         int // in the curve; 0 if it has none
}

func (e *entry) rankAt(now int64) float64 {
	w := e.faded(now)
	if e.key.Block == 0 {
		return headWeight * (w.long + shortWeight*w.short)
	}
	return w.long + shortWeight*w.short
}

func (p *Policy) link(e *entry, at place) {
	e.place, e.linked = at, true
	p.account(e, 1)
	if q := p.queueOf(at); q != nil {
		q.push(e)
	} else if at == ranked {
		e.rank = e.rankAt(p.rankedAt)
		heap.Push(&p.ranking, e)
	}
}

func (p *Policy) unlink(e *entry) {
	if !e.linked {
		return
	}
	e.linked = false
	p.account(e, -1)
	if q := p.queueOf(e.place); q != nil {
		q.remove(e)
	} else if e.place == ranked {
		heap.Remove(&p.ranking, e.index)
	}
}

func (p *Policy) account(e *entry, sign int) {
	if e.place != ghost {
		p.used += int64(sign) * e.size
		p.blocks += sign
	}
	if e.place == pinned {
		p.pinned += int64(sign) * e.size
	}
}

func (p *Policy) queueOf(at place) *queue {
	switch at {
	case ghost:
		return &p.ghosts
	case recent:
		return &p.recent
	case repeated:
		return &p.repeated
	}
	return nil
}

// queue holds entries in the order of their last use.
type queue struct {
	oldest, newest *entry
	length         int
	bytes          int64
}

func (q *queue) push(e *entry) {
	if e.older, e.newer = q.newest, nil; q.newest == nil {
		q.oldest = e
	} else {
		q.newest.newer = e
	}
	q.newest, q.length, q.bytes = e, q.length+1, q.bytes+e.size
}

func (q *queue) remove(e *entry) {
	if e.older == nil {
		q.oldest = e.newer
	} else {
		e.older.newer = e.newer
	}
	if e.newer == nil {
		q.newest = e.older
	} else {
		e.newer.older = e.older
	}
	e.older, e.newer, q.length, q.bytes = nil, nil, q.length-1, q.bytes-e.size
}

// ranking is a heap with the entry of least rank first.
type ranking []*entry

func (r ranking) Len() int           { return len(r) }
func (r ranking) Less(i, j int) bool { return r[i].rank < r[j].rank }

func (r ranking) Swap(i, j int) {
	r[i], r[j] = r[j], r[i]
	r[i].index, r[j].index = i, j
}

func (r *ranking) Push(x any) {
	e := x.(*entry)
	e.index, *r = len(*r), append(*r, e)
}

func (r *ranking) Pop() any {
	last := len(*r) - 1
	e := (*r)[last]
	(*r)[last], *r = nil, (*r)[:last]
	return e
}
