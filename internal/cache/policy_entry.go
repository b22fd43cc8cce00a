package cache

import "math"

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
	// A write is less likely to be read than the neighbour of what has just been.
	writtenReads = 0.25
)

// worth is the requests that a byte of a block has served, faded to the second at.
type worth struct {
	long, short float64
	at          int64
}

func (w worth) faded(now int64) worth {
	if now == w.at {
		return w
	}
	age := float64(now - w.at)
	// A clock that was set back must not make a block precious.
	age = max(age, -rankSeconds)
	return worth{w.long * math.Exp2(-age/longHalfLife), w.short * math.Exp2(-age/shortHalfLife), now}
}

func (b Block) perByte() float64 { return 1 / float64(max(b.Span, b.Size, 1)) }

// count notes a read of one block. A run's worth is the mean of its blocks'.
func (e *entry) count(now int64, b Block) {
	gain := b.perByte() / (1 + float64(e.more))
	e.worth = e.faded(now)
	e.long += gain
	e.short += gain
}

// expect raises the worth to what a source promises. It does not add, or each offer would count as a read.
func (w *worth) expect(now int64, b Block, from Source) {
	long, short := 1.0, 1.0
	switch from {
	case Written:
		long, short = writtenReads, writtenReads
	case Ahead, Streamed:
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
	// streamed is restored as ranked, since no player outlasts a restart.
	streamed
	// vacant marks a place in the table that has no entry.
	vacant
)

// entry is what is known of a block, or of a run of them. There can be millions, so its fields are narrow, and packed without gaps.
type entry struct {
	key  Key
	turn int32 // in the curve; 0 if it has none
	size int64
	worth
	rank float64
	// older and newer are its neighbours in a queue. In the ranking, older is its index there.
	older, newer ref
	location
	reads  uint8 // stops at 2
	place  place
	linked bool
	more   uint8 // the blocks after key that it stands for too
}

// location is where a Cache has a block's bytes, or zero. The policy only carries it.
type location struct {
	holder         holderID
	offset, length uint32
}

func (e *entry) rankAt(now int64) float64 {
	w := e.faded(now)
	if e.key.Block == 0 {
		return headWeight * (w.long + shortWeight*w.short)
	}
	return w.long + shortWeight*w.short
}

func (p *Policy) link(r ref, at place) {
	e := p.at(r)
	e.place, e.linked = at, true
	p.account(e, 1)
	if q := p.queueOf(at); q != nil {
		q.push(&p.table, r)
	} else if at == ranked {
		e.rank = e.rankAt(p.rankedAt)
		p.ranking.push(&p.table, r)
	}
}

func (p *Policy) unlink(r ref) {
	e := p.at(r)
	if !e.linked {
		return
	}
	e.linked = false
	p.account(e, -1)
	if q := p.queueOf(e.place); q != nil {
		q.remove(&p.table, r)
	} else if e.place == ranked {
		p.ranking.remove(&p.table, r)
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
	case streamed:
		return &p.streamed
	}
	return nil
}
