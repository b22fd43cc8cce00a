package cache

import (
	"container/heap"
	"time"

	"torpor/pool"
)

const (
	// Neighbours is how many objects after a missed one are offered as Ahead.
	Neighbours = 8
	// AheadBytes is the most that is read ahead for one miss, and as Small for one wake.
	AheadBytes = 64 << 20

	// maxBlocks and maxGhosts bound the policy's memory.
	maxBlocks = 1 << 20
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
)

// Policy decides which blocks are cached. It keeps those that save the most wakes for their bytes.
// It does no I/O, reads no clock, and is not safe for concurrent use.
type Policy struct {
	capacity, used, pinned int64
	blocks                 int

	entries map[Key]*entry
	// An entry is in one of these, unless it is pinned. Ghosts are remembered but not cached.
	ranking                  ranking
	recent, repeated, ghosts queue
	rankedAt                 int64
	curve                    curve
}

// NewPolicy returns the policy of an empty cache of capacity bytes.
func NewPolicy(capacity int64) *Policy {
	return &Policy{capacity: capacity, entries: map[Key]*entry{}}
}

// Read counts a client's read of a block, wherever it is served from, and reports whether it is cached.
func (p *Policy) Read(now time.Time, b Block) (hit bool) {
	p.rerank(now)
	e := p.entries[b.Key]
	if e == nil {
		e = &entry{key: b.Key, size: b.Size}
		p.entries[b.Key] = e
	}
	p.curve.read(e)
	at := e.place
	p.unlink(e)
	e.count(now.Unix(), b)
	if at != ghost && at != pinned {
		at = p.placeFor(e, b, Missed)
	}
	p.link(e, at)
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
	e := p.entries[b.Key]
	if p.Has(b.Key) {
		if from == Pinned {
			p.unlink(e)
			p.link(e, pinned)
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
	if e == nil {
		e = &entry{key: b.Key}
		p.entries[b.Key] = e
	}
	p.unlink(e)
	e.size, e.worth = b.Size, next.worth
	p.link(e, at)
	return p.evict(victims), true
}

// candidate is a copy of what is known of a block, with the credit that its source earns.
func (p *Policy) candidate(now time.Time, b Block, from Source) entry {
	e := entry{key: b.Key, size: b.Size}
	if known := p.entries[b.Key]; known != nil {
		e.worth = known.worth
	}
	e.expect(now.Unix(), b, from)
	return e
}

func (p *Policy) placeFor(e *entry, b Block, from Source) place {
	span := float64(max(b.Span, b.Size))
	switch {
	case from == Pinned:
		return pinned
	case from == Missed && e.reads > 1 && span <= repeatedShare*float64(p.capacity):
		return repeated
	case from <= Written && span <= recentShare*float64(p.capacity):
		return recent
	}
	return ranked
}

// victim is an entry that has been taken out of its place to make room.
type victim struct {
	*entry
	from place
}

// victims takes out the entries that must go for e to fit. The caller evicts or restores them.
func (p *Policy) victims(e *entry, at place) (victims []victim, ok bool) {
	if e.size > p.capacity-p.pinned {
		return nil, false
	}
	rank := e.rankAt(p.rankedAt)
	for p.used+e.size > p.capacity || p.blocks >= maxBlocks {
		v := p.weakest()
		if v == nil || at == ranked && (v.place != ranked || v.rank >= rank) {
			return victims, false
		}
		victims = append(victims, victim{v, v.place})
		p.unlink(v)
	}
	return victims, true
}

func (p *Policy) weakest() *entry {
	switch {
	case len(p.ranking) > 0:
		return p.ranking[0]
	case p.recent.oldest != nil:
		return p.recent.oldest
	}
	return p.repeated.oldest
}

func (p *Policy) restore(victims []victim) {
	for _, v := range victims {
		p.link(v.entry, v.from)
	}
}

func (p *Policy) evict(victims []victim) (keys []Key) {
	for _, v := range victims {
		keys = append(keys, v.key)
		p.link(v.entry, ghost)
	}
	p.trim()
	return keys
}

// trim holds each queue to its bound.
func (p *Policy) trim() {
	demote := func(q *queue, share float64) {
		for q.oldest != nil && float64(q.bytes) > share*float64(p.capacity) {
			e := q.oldest
			p.unlink(e)
			p.link(e, ranked)
		}
	}
	demote(&p.recent, recentShare)
	demote(&p.repeated, repeatedShare)
	for p.ghosts.length > maxGhosts {
		p.Remove(p.ghosts.oldest.key)
	}
}

// rerank brings the ranks up to date. Two rates of decay change the order as time passes.
func (p *Policy) rerank(now time.Time) {
	if t := now.Unix(); t < p.rankedAt-rankSeconds || t >= p.rankedAt+rankSeconds {
		p.rankedAt = t
		for _, e := range p.ranking {
			e.rank = e.rankAt(t)
		}
		heap.Init(&p.ranking)
	}
}

// Unpin lets a pinned block be evicted again.
func (p *Policy) Unpin(k Key) {
	if e := p.entries[k]; e != nil && e.place == pinned {
		p.unlink(e)
		p.link(e, ranked)
	}
}

// Remove forgets a block that is deleted, damaged or could not be stored.
func (p *Policy) Remove(k Key) {
	if e := p.entries[k]; e != nil {
		p.unlink(e)
		p.curve.forget(e)
		delete(p.entries, k)
	}
}

// Resize changes the capacity. Pinned blocks stay even if they pass it.
func (p *Policy) Resize(capacity int64) (evicted []Key) {
	p.capacity = capacity
	p.trim()
	var victims []victim
	for v := p.weakest(); v != nil && p.used > capacity; v = p.weakest() {
		victims = append(victims, victim{v, v.place})
		p.unlink(v)
	}
	return p.evict(victims)
}

// Has reports whether a block is cached.
func (p *Policy) Has(k Key) bool {
	e := p.entries[k]
	return e != nil && e.place != ghost
}

// Keys lists the cached blocks, in no order.
func (p *Policy) Keys() []Key { return p.keys(func(at place) bool { return at != ghost }) }

// PinnedKeys lists the pinned blocks, in no order.
func (p *Policy) PinnedKeys() []Key { return p.keys(func(at place) bool { return at == pinned }) }

func (p *Policy) keys(match func(place) bool) (keys []Key) {
	for k, e := range p.entries {
		if match(e.place) {
			keys = append(keys, k)
		}
	}
	return keys
}

// Capacity is the most bytes that are cached.
func (p *Policy) Capacity() int64 { return p.capacity }

// Used is the bytes that are cached, pinned or not.
func (p *Policy) Used() int64 { return p.used }

// PinnedBytes is the bytes that are pinned.
func (p *Policy) PinnedBytes() int64 { return p.pinned }

// Len is the number of cached blocks.
func (p *Policy) Len() int { return p.blocks }
