package cache

import (
	"time"

	"torpor/pool"
)

const (
	// streamShare of the cache is for all players together. Beyond modestShare they spare what was read even once, if it is short.
	streamShare = 0.75
	modestShare = 0.25
	shortRead   = 32 << 20
	// streamSeconds is how long a block waits for its player.
	streamSeconds = 12 * 3600
	// sparedRank is added to the rank of a block that players pass over, until the next rerank. It is above any other.
	sparedRank = 1
)

// Play counts a block that a player has finished with, and lets it be evicted.
// It does not make the block popular, or a film that is seen twice would fill the cache.
func (p *Policy) Play(now time.Time, b Block) {
	p.rerank(now)
	r := p.find(b.Key)
	at := p.at(r).place
	if at == ghost {
		return
	}
	p.unlink(r)
	if p.at(r).count(now.Unix(), b); at == streamed && b.Key == p.at(r).last() {
		at = ranked
	}
	p.link(r, at)
}

// EndStreams lets go of what waits for a player, but for some blobs. It returns the bytes that all players may take.
func (p *Policy) EndStreams(but map[pool.BlobID]bool) int64 {
	p.endStreams(func(e *entry) bool { return !but[e.key.Blob] })
	return int64(streamShare * float64(p.capacity-p.pinned))
}

func (p *Policy) expireStreams() {
	p.endStreams(func(e *entry) bool { return p.rankedAt-e.at > streamSeconds })
}

func (p *Policy) endStreams(ends func(*entry) bool) {
	for r := p.streamed.oldest; r != none; {
		e := p.at(r)
		newer := e.newer
		if ends(e) {
			p.move(r, ranked)
		}
		r = newer
	}
}

// weakestUnpopular returns the entry that a player displaces next, or none. Popular ones
// that it meets move to the far end of the ranking, so that each is passed over only once.
func (p *Policy) weakestUnpopular() ref {
	for len(p.ranking) > 0 && p.at(p.ranking[0]).rank < sparedRank {
		r := p.ranking[0]
		e := p.at(r)
		short := e.reads > 0 && e.long*shortRead >= 1 && float64(p.streamed.bytes) >= modestShare*float64(p.capacity)
		if p.rankedAt-e.at > longHalfLife || e.reads < 2 && !short {
			return r
		}
		p.ranking.remove(&p.table, r)
		e.rank += sparedRank
		p.ranking.push(&p.table, r)
	}
	return none
}

// Play is Count for a player, which has read the chunk of an object of span bytes to its end.
func (c *Cache) Play(chunk Chunk, span int64, hit bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dirty = true
	if c.policy.Play(time.Now(), chunk.block(span)); hit {
		c.hits++
	} else {
		c.misses++
	}
}

// Credit counts a chunk anew, for a request that turned out to be of only span bytes.
func (c *Cache) Credit(chunk Chunk, span int64) {
	c.locked(func() { c.policy.Read(time.Now(), chunk.block(span)) })
}

// EndStreams is the policy's.
func (c *Cache) EndStreams(but map[pool.BlobID]bool) (room int64) {
	c.locked(func() { room = c.policy.EndStreams(but) })
	return room
}
