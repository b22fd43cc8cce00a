package cache

import (
	"time"

	"torpor/pool"
)

const (
	// maxBlocks and maxGhosts bound the policy's entries, and so its memory.
	maxBlocks = 3 << 19
	maxGhosts = 1 << 17
	// The latest blocks, and the latest that were read again, each keep a share of the cache
	// whatever their value: the first so that a second read hits, the others to outlast a scan.
	recentShare   = 0.1
	repeatedShare = 0.25
)

// Key names a block of pool.ChunkSize bytes of a blob.
type Key struct {
	Blob  pool.BlobID
	Block uint32
}

// Block is a block as a request or a read-ahead meets it.
type Block struct {
	Key
	// Size is the room that it takes.
	Size int64
	// Span is how many bytes must be cached for its request to wake nothing. Zero means Size.
	Span int64
}

// Source is why a block is offered to the cache.
type Source uint8

const (
	// Missed is a block that a client has just read.
	Missed Source = iota
	// Written is a fresh write that leaves the journal.
	Written
	// Ahead is the rest of an object that is being read, or a neighbour.
	Ahead
	// Small is part of one of the smallest objects of a disk that has woken.
	Small
	// Pinned is a block that must stay.
	Pinned
	// Streamed is a block that a player is going to read. It stays until then, in place of what is not popular.
	Streamed
)

// Policy decides which blocks are cached. It keeps those that save the most wakes for their bytes.
// It does no I/O, reads no clock, and is not safe for concurrent use.
type Policy struct {
	capacity, used, pinned int64
	blocks, blockLimit     int
	// vacate, if not nil, is told of an entry with a location before it stops being cached.
	vacate func(ref)

	table
	// An entry is in one of these, unless it is pinned. Ghosts are remembered but not cached.
	ranking                            ranking
	recent, repeated, streamed, ghosts queue
	rankedAt                           int64
	curve                              curve
}

// NewPolicy returns the policy of an empty cache of capacity bytes.
func NewPolicy(capacity int64) *Policy {
	return &Policy{capacity: capacity, blockLimit: maxBlocks, table: newTable()}
}

// Read counts a client's read of a block, wherever it is served from, and reports whether it is cached.
func (p *Policy) Read(now time.Time, b Block) (hit bool) {
	p.rerank(now)
	p.curve.count(p.at(p.find(b.Key)))
	r := p.findAlone(b)
	if r == none {
		r = p.add(entry{key: b.Key, size: b.Size})
	}
	e := p.at(r)
	at := e.place
	p.unlink(r)
	e.count(now.Unix(), b)
	// One pass over a run is one read of it.
	if b.Key == e.last() {
		e.reads = min(e.reads+1, 2)
		p.curve.push(&p.table, r)
	}
	if at != ghost && at != pinned && at != streamed {
		at = p.placeFor(e, b, Missed)
	}
	p.link(r, at)
	p.trim()
	return at != ghost
}

// Wants reports whether Admit would take a block that is not cached.
func (p *Policy) Wants(now time.Time, b Block, from Source) bool {
	if p.Has(b.Key) {
		return false
	}
	p.rerank(now)
	e := p.candidate(now, b, from)
	victims, ok := p.victims(&e, p.placeFor(&e, b, from))
	p.restore(victims)
	return ok
}

// Admit offers a block. If ok, the caller stores it and drops those that are evicted.
func (p *Policy) Admit(now time.Time, b Block, from Source) (evicted []Key, ok bool) {
	p.rerank(now)
	r := p.find(b.Key)
	if p.at(r).place != ghost {
		if from == Pinned {
			p.move(r, pinned)
		} else if from == Streamed && p.at(r).place == ranked {
			p.at(r).expect(now.Unix(), b, from)
			p.move(r, streamed)
		}
		return nil, true
	}
	next := p.candidate(now, b, from)
	at := p.placeFor(&next, b, from)
	victims, ok := p.victims(&next, at)
	if !ok {
		p.restore(victims)
		return nil, false
	}
	if r = p.findAlone(b); r == none {
		r = p.add(entry{key: b.Key})
	}
	p.unlink(r)
	e := p.at(r)
	e.size, e.worth = b.Size, next.worth
	p.link(r, at)
	return p.evict(victims), true
}

// candidate is a copy of what is known of a block, with the credit that its source earns.
func (p *Policy) candidate(now time.Time, b Block, from Source) entry {
	known := p.at(p.find(b.Key))
	e := entry{key: b.Key, size: b.Size, worth: known.worth, reads: known.reads}
	e.expect(now.Unix(), b, from)
	return e
}

func (p *Policy) placeFor(e *entry, b Block, from Source) place {
	span := float64(max(b.Span, b.Size))
	switch {
	case from == Pinned:
		return pinned
	case from == Streamed:
		return streamed
	case from == Missed && e.reads > 1 && span <= repeatedShare*float64(p.capacity):
		return repeated
	case from <= Written && span <= recentShare*float64(p.capacity):
		return recent
	}
	return ranked
}

// victim is an entry that has been taken out of its place to make room.
type victim struct {
	ref
	from place
}

// victims takes out the entries that must go for e to fit. The caller evicts or restores them.
func (p *Policy) victims(e *entry, at place) (victims []victim, ok bool) {
	if e.size > p.capacity-p.pinned {
		return nil, false
	}
	rank := e.rankAt(p.rankedAt)
	for p.used+e.size > p.capacity || p.blocks >= p.blockLimit {
		r := p.weakest()
		if at == streamed {
			r = p.weakestUnpopular()
		}
		v := p.at(r)
		if r == none || at == ranked && (v.place != ranked || v.rank >= rank) {
			return victims, false
		}
		victims = append(victims, victim{r, v.place})
		p.unlink(r)
	}
	return victims, true
}

func (p *Policy) weakest() ref {
	switch {
	case len(p.ranking) > 0:
		return p.ranking[0]
	case p.streamed.newest != none && p.recent.oldest == none:
		return p.streamed.newest
	case p.recent.oldest != none:
		return p.recent.oldest
	}
	return p.repeated.oldest
}

func (p *Policy) restore(victims []victim) {
	for _, v := range victims {
		p.link(v.ref, v.from)
	}
}

func (p *Policy) evict(victims []victim) (keys []Key) {
	for _, v := range victims {
		keys = append(keys, p.at(v.ref).key)
		p.leave(v.ref)
		p.link(v.ref, ghost)
	}
	p.trim()
	return keys
}

func (p *Policy) leave(r ref) {
	if e := p.at(r); e.holder != 0 {
		p.vacate(r)
		e.location = location{}
	}
}

func (p *Policy) move(r ref, to place) {
	p.unlink(r)
	p.link(r, to)
}

// trim holds each queue to its bound.
func (p *Policy) trim() {
	demote := func(q *queue, share float64) {
		for q.oldest != none && float64(q.bytes) > share*float64(p.capacity) {
			p.move(q.oldest, ranked)
		}
	}
	demote(&p.recent, recentShare)
	demote(&p.repeated, repeatedShare)
	for p.ghosts.length > maxGhosts {
		p.forget(p.ghosts.oldest)
	}
}

// rerank brings the ranks up to date. Two rates of decay change the order as time passes.
func (p *Policy) rerank(now time.Time) {
	if t := now.Unix(); t < p.rankedAt-rankSeconds || t >= p.rankedAt+rankSeconds {
		p.rankedAt = t
		p.expireStreams()
		for _, r := range p.ranking {
			e := p.at(r)
			e.rank = e.rankAt(t)
		}
		p.ranking.order(&p.table)
	}
}

// Unpin lets a pinned block be evicted again.
func (p *Policy) Unpin(k Key) {
	if r := p.find(k); p.at(r).place == pinned {
		p.move(r, ranked)
	}
}

// Remove forgets a block that is deleted, damaged or could not be stored.
func (p *Policy) Remove(k Key) {
	if r := p.find(k); r != none {
		p.forget(r)
	}
}

func (p *Policy) forget(r ref) {
	p.leave(r)
	p.unlink(r)
	p.curve.forget(p.at(r))
	p.delete(r)
}

// Resize changes the capacity. Pinned blocks stay even if they pass it.
func (p *Policy) Resize(capacity int64) (evicted []Key) {
	p.capacity = capacity
	p.trim()
	var victims []victim
	for r := p.weakest(); r != none && (p.used > capacity || p.blocks > p.blockLimit); r = p.weakest() {
		victims = append(victims, victim{r, p.at(r).place})
		p.unlink(r)
	}
	return p.evict(victims)
}

// Has reports whether a block is cached.
func (p *Policy) Has(k Key) bool { return p.at(p.find(k)).place != ghost }

// Capacity is the most bytes that are cached.
func (p *Policy) Capacity() int64 { return p.capacity }

// Used is the bytes that are cached, pinned or not.
func (p *Policy) Used() int64 { return p.used }

// PinnedBytes is the bytes that are pinned.
func (p *Policy) PinnedBytes() int64 { return p.pinned }

// Len is the number of cached blocks, with a run counted as one.
func (p *Policy) Len() int { return p.blocks }
